// Package trialkms is the key management server of a tocsin dev, with which clients can try XML protection.
// Its secrets follow from the data folder's token key.
package trialkms

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/kms"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
)

// server is the identity to which clients can always upload.
const server = "tocsin.invalid"

// A key period lasts 31 years, so trial keys need no renewal.
var periods = mikey.Periods{KMS: "kms.tocsin.invalid", Length: 1e9}

func open(issuer *auth.Dev) kms.Trial { return kms.Trial{Seed: issuer.Secret("kms"), Periods: periods} }

// Document returns a user's keys as a KMS would give them, or for "" its certificate.
func Document(issuer *auth.Dev, user string) ([]byte, error) {
	if user == "" {
		return open(issuer).Init(), nil
	}
	if err := events.CheckID(user); err != nil {
		return nil, fmt.Errorf("no keys for %q: %w", user, err)
	}
	return open(issuer).KeyProv(events.NormalizeID(user), time.Now()), nil
}

// WriteServerKeys writes the keys of the server and of its further identities, and returns their folder.
func WriteServerKeys(issuer *auth.Dev, data string, identities []string) (string, error) {
	trial, dir := open(issuer), filepath.Join(data, "trial-keys")
	err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700), os.WriteFile(filepath.Join(dir, "init.xml"), trial.Init(), 0o600))
	for i, id := range append([]string{server}, identities...) {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, fmt.Sprintf("keyprov-%d.xml", i+1)), trial.KeyProv(id, time.Now()), 0o600))
	}
	return dir, err
}
