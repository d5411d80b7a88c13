package stack

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

const pjsipPackage, pjsipVersion = "pjsua2-python", "2.15.1.post1"

// Pjsip returns a folder for PYTHONPATH that holds pjsip's bindings for python3. pip fills it on first use.
var Pjsip = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	python, err := execute(context.Background(), "", "python3", "-c", "import sys; print(sys.implementation.cache_tag)")
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "tocsin", "pjsip-"+pjsipVersion+"-"+strings.TrimSpace(python))
	modules := filepath.Join(dir, "modules")
	return modules, exclusively(dir, func() error {
		if _, err := os.Stat(modules); err == nil {
			return nil
		}
		if _, err := execute(context.Background(), dir, "python3", "-m", "pip", "install", "--quiet", "--no-deps", "--only-binary", ":all:",
			"--upgrade", "--target", "partial", pjsipPackage+"=="+pjsipVersion); err != nil {
			return err
		}
		return os.Rename(filepath.Join(dir, "partial"), modules)
	})
})
