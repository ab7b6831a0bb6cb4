kind: figure
description: Figure of expected utility against four shapes of bid function
