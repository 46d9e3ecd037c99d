description: A workshop has promised more than its hours allow. The answer names the promises in conflict.
variables:
  chairs: {lower: 0}
  tables: {lower: 0}
  shelves: {lower: 0}
maximize: 45*sqrt(1 + chairs) + 160*sqrt(1 + tables) + 30*sqrt(1 + shelves)
constraints:
  hours: 3*chairs + 8*tables + 2*shelves <= 400
  timber: 2*chairs + 10*tables + 4*shelves <= 900
  chair_order: chairs >= 80
  table_order: tables >= 25
expect: {status: infeasible}
