package main

import "fmt"

// greet says where dev listens.
func (c *devCmd) greet(out *output, p *process) {
	_, _ = fmt.Fprintf(out.Stdout, "Tocsin is ready at http://%s/\n", p.addresses["http"])
}
