# Hydra composes a game with a learner. The other keys and their defaults are in docs/configuration.md.
defaults:
  - game: null
  - learner: auto
  - _self_
