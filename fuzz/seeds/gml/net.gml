# a comment
graph [
  Network "Coast"
  node [ id 0 label "R&D" Longitude -10 Latitude 59.9 ]
  node [ id 1 label "Troms&#248;" ]
  node [ id 2 label "Tromsø" ]
  node [ id 3 label "" ]
  edge [ source 0 target 1 weight 2 ]
  edge [ source 1 target 0 weight 3 ]
  edge [ source 2 target 2 ]
]
