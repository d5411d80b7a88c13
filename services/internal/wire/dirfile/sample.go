package dirfile

import _ "embed" // for sample.yaml

//go:embed sample.yaml
var sample string

// Sample returns the directory file that `tocsin dev` uses when given none.
func Sample() []byte { return []byte(sample) }
