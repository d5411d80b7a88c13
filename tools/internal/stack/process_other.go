//go:build !linux

package stack

import "syscall"

// Only Linux has a parent-death signal. Elsewhere a crash leaves the children running.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
