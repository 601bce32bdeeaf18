def solve(problem, network, delta, iterations=30, step=0.1):
    p = problem.load.copy()
    for _ in range(iterations):
        slope = problem.gradient(p)
        p = p + step * (network.mix(slope) - slope)
        problem.report(p)
    return p
