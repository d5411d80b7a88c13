package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by a release build: -ldflags "-X main.version=v1.2.3".
// Any other build has the version that Go derives from the clone.
var version string

func init() {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		version = cmp.Or(version, info.Main.Version)
	}
	version = cmp.Or(version, "devel")
}

type versionCmd struct{}

func (versionCmd) Run(_ context.Context, out *output) error {
	_, err := fmt.Fprintf(out.Stdout, "tocsin %s %s %s/%s\n", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
