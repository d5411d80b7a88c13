package stack

import (
	"archive/zip"
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
)

const (
	keycloakVersion = "26.7.3"
	// KeycloakAdmin is the name and the password of the master realm's administrator.
	KeycloakAdmin = "admin"
)

// Keycloak is Keycloak's own distribution on loopback, with no realm but master.
type Keycloak struct {
	*Process
	URL string
	// Bin holds kcadm.sh.
	Bin string
}

// StartKeycloak runs a copy of Keycloak in dir. The caller must kill it.
func StartKeycloak(ctx context.Context, dir string) (*Keycloak, error) {
	built, err := builtKeycloak(ctx)
	if err != nil {
		return nil, err
	}
	home := filepath.Join(dir, "keycloak")
	if err := os.CopyFS(home, os.DirFS(built)); err != nil {
		return nil, err
	}
	return launchKeycloak(ctx, home)
}

// keycloakJVM gives up speed that a short run never reaches, for a quicker start.
const keycloakJVM = "JAVA_OPTS_APPEND=-XX:TieredStopAtLevel=1"

func launchKeycloak(ctx context.Context, home string) (*Keycloak, error) {
	addr := FreeAddr()
	host, port, _ := net.SplitHostPort(addr)
	k := &Keycloak{URL: "http://" + addr, Bin: filepath.Join(home, "bin")}
	k.Process = &Process{
		Name: "keycloak", Log: home + ".log", Ready: Serving(k.URL + "/realms/master"),
		Command: []string{"sh", filepath.Join(k.Bin, "kc.sh"), "start", "--optimized", "--cache=local",
			"--http-enabled=true", "--http-host=" + host, "--http-port=" + port, "--hostname=" + k.URL},
		Env: []string{keycloakJVM, "KC_BOOTSTRAP_ADMIN_USERNAME=" + KeycloakAdmin, "KC_BOOTSTRAP_ADMIN_PASSWORD=" + KeycloakAdmin},
	}
	if err := k.Start(ctx); err != nil {
		k.Kill()
		return nil, err
	}
	return k, nil
}

// builtKeycloak returns the folder of a Keycloak that has been built and has made its database. That takes minutes, on first use only.
func builtKeycloak(ctx context.Context) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	name := "keycloak-" + keycloakVersion
	dir := filepath.Join(cache, "tocsin", name)
	built, partial := filepath.Join(dir, "built"), filepath.Join(dir, "partial")
	return built, exclusively(dir, func() error {
		if _, err := os.Stat(built); err == nil {
			return nil
		}
		if err := os.RemoveAll(partial); err != nil {
			return err
		}
		if err := unpackKeycloak(ctx, partial); err != nil {
			return err
		}
		home := filepath.Join(partial, name)
		if _, err := execute(ctx, home, "env", keycloakJVM, "sh", "bin/kc.sh", "build", "--db=dev-file"); err != nil {
			return err
		}
		k, err := launchKeycloak(ctx, home)
		if err != nil {
			return err
		}
		if err := k.Stop(ctx); ctx.Err() != nil { // the JVM's status after a signal is never 0
			return err
		}
		return errors.Join(os.Rename(home, built), os.RemoveAll(partial))
	})
}

func unpackKeycloak(ctx context.Context, dir string) error {
	if _, err := execute(ctx, filepath.Dir(dir), "mvn", "--batch-mode", "--quiet", "dependency:copy",
		"-Dartifact=org.keycloak:keycloak-quarkus-dist:"+keycloakVersion+":zip", "-DoutputDirectory="+dir); err != nil {
		return err
	}
	archive, err := zip.OpenReader(filepath.Join(dir, "keycloak-quarkus-dist-"+keycloakVersion+".zip"))
	if err != nil {
		return err
	}
	defer archive.Close()
	return os.CopyFS(dir, archive)
}
