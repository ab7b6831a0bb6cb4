kind: figure
description: Figure of the counterexample to variational stability
