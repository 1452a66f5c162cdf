matrix: dij.mtx
structures:
  - {name: target, mask: target.txt, goal: deviation, dose: 60, power: 2, weight: 1}
  - {name: cord, mask: cord.txt, goal: over, dose: 20, power: 8, weight: 0.5}
