//go:build !linux

package sipnet_test

import "testing"

func onlyLoopback(t *testing.T) bool {
	t.Skip("needs Linux's network namespaces")
	return false
}
