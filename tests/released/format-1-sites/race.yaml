agents: 3
graph: {kind: ring}
problem: {cost: a*p^2, parameters: {a: [1, 2, 4]}, p_ref: 7}
record: {trace: true}
