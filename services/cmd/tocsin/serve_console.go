package main

import (
	"net/http"
)

type consoleFlags struct{}

func (p *process) mountConsole(*http.ServeMux) error { return nil }
