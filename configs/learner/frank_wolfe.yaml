# Frank-Wolfe: mixes in the best response with weight 2/(1+t) (SOFW)
method: frank_wolfe
