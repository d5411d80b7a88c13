package sipnet_test

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// onlyLoopback runs the test again in a network namespace of its own, where a wildcard
// listener is open to nobody else. It reports whether this is that run.
func onlyLoopback(t *testing.T) bool {
	const marker = "SIPNET_TEST_IN_NAMESPACE"
	if os.Getenv(marker) != "" {
		socket, lo := must(unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)), must(unix.NewIfreq("lo"))
		defer unix.Close(socket)
		lo.SetUint16(unix.IFF_UP)
		must(0, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, lo))
		return true
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), marker+"=1"), &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	out, err := cmd.CombinedOutput()
	if _, ran := errors.AsType[*exec.ExitError](err); ran {
		t.Errorf("%s", out)
	} else if err != nil {
		t.Skip("needs the right to make a network namespace:", err)
	}
	return false
}
