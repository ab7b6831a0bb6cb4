description: Three bidders whose values come from a spreadsheet export (the values are made up)
mechanism: {name: first_price, reserve: 0}
bidders:
  all:
    count: 3
    prior: {name: empirical, file: made_up_values.csv, column: value}
    utility: {name: crra, rho: 0.7}
