# Fictitious play: mixes in the best response with weight 1/(1+t) (FP)
method: fictitious_play
