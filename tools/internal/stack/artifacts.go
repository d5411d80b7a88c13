package stack

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
)

const mainPackage = "./services/cmd/tocsin"

//go:embed kafka.pom.xml
var kafkaPOM []byte

// Root returns the top of the repository that holds the working directory.
var Root = sync.OnceValues(func() (string, error) {
	dir, err := execute(context.Background(), "", "go", "list", "-m", "-f", "{{.Dir}}", "github.com/tocsin-mcx/tocsin")
	return strings.TrimSpace(dir), err
})

// Binary brings bin/tocsin up to date, once, and returns its path. If this program
// was built with the race detector, so is the product, as bin/tocsin-race.
var Binary = sync.OnceValues(func() (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	path, build := filepath.Join(root, "bin", "tocsin"), []string{"go", "build"}
	if raceDetector {
		path, build = path+"-race", append(build, "-race")
	}
	return path, exclusively(filepath.Dir(path), func() error {
		_, err := execute(context.Background(), root, append(build, "-o", path, mainPackage)...)
		return err
	})
})

// kafkaJars returns the folder of Kafka's jars, which Maven fills on first use.
var kafkaJars = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "tocsin", fmt.Sprintf("kafka-%.6x", sha256.Sum256(kafkaPOM)))
	jars := filepath.Join(dir, "jars")
	return jars, exclusively(dir, func() error {
		if _, err := os.Stat(jars); err == nil {
			return nil
		}
		if err := os.WriteFile(filepath.Join(dir, "pom.xml"), kafkaPOM, 0o600); err != nil {
			return err
		}
		if _, err := execute(context.Background(), dir, "mvn", "--batch-mode", "--quiet",
			"dependency:copy-dependencies", "-DoutputDirectory=partial"); err != nil {
			return err
		}
		return os.Rename(filepath.Join(dir, "partial"), jars)
	})
})

// exclusively makes dir, and keeps other test programs out of it while do runs.
func exclusively(dir string, do func() error) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(dir, ".lock"))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	return do()
}

// execute runs a command to its end, and returns its standard output.
func execute(ctx context.Context, dir string, command ...string) (string, error) {
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = dir, environment(nil), &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("%s: %w\n%s%s", strings.Join(command, " "), err, &stdout, &stderr)
	}
	return stdout.String(), nil
}
