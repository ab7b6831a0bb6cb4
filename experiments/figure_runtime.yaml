kind: figure
description: Figure of run time, general against symmetric form
