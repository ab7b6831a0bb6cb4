kind: figure
description: Figure of the split award with its pooling band
sweeps:
  - games: [split_award_gaussian, split_award_uniform]
    learners: [soda_entropic]
