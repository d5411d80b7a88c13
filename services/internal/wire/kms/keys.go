// Package kms holds the server's keys, as a key management server's documents give them (TS 33.180
// annex D). With them it opens the keys that clients upload, and seals those for storage.
package kms

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sakke"
)

// maxKeySets bounds the time and memory of a load. Each set takes a pairing to check, and 2 MB once in use.
const maxKeySets = 64

// Keys is the certificates of the KMSs that the server trusts, and its own key sets. It never changes.
type Keys struct {
	certificates []*certificate
	sets         []*keySet
	// sealers also holds those of the sets that earlier loads had.
	sealers map[sealerID]*sealer
}

// A keySet is the secret key of one of the server's identities, for one period.
type keySet struct {
	issuer   *certificate
	period   uint64
	uid      mikey.UID
	receiver *sakke.Receiver
	sealer   *sealer
}

// Load reads the responses to a KMS's init and keyprov requests, given by file name, and checks each
// key set against its certificate. What previous has sealed still opens. previous may be nil.
func Load(files map[string][]byte, previous *Keys) (*Keys, error) {
	k := &Keys{sealers: map[sealerID]*sealer{}}
	if previous != nil {
		maps.Copy(k.sealers, previous.sealers)
	}
	names, sets, count := slices.Sorted(maps.Keys(files)), map[string][]keySetXML{}, 0
	for _, name := range names {
		certificates, found, err := readDocument(files[name])
		if err == nil {
			err = k.addCertificates(certificates)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		sets[name] = slices.DeleteFunc(found, func(x keySetXML) bool { return x.Revoked })
		count += len(sets[name])
	}
	if count == 0 || count > maxKeySets {
		return nil, fmt.Errorf("there are %d KmsKeySets, and there must be from 1 to %d", count, maxKeySets)
	}
	for _, name := range names {
		for _, x := range sets[name] {
			if err := k.addKeySet(x); err != nil {
				return nil, fmt.Errorf("%s: the KmsKeySet of %.80q: %w", name, x.User, err)
			}
		}
	}
	return k, nil
}

func (k *Keys) addCertificates(certificates []certificateXML) error {
	for _, x := range certificates {
		c, err := x.parse()
		if err != nil {
			return fmt.Errorf("the KmsCertificate of %.80q: %w", x.KMS, err)
		}
		if !x.Revoked {
			k.certificates = append(k.certificates, c)
		}
	}
	return nil
}

func (k *Keys) addKeySet(x keySetXML) error {
	period, err := number(x.Period)
	if err != nil {
		return errors.New("KeyPeriodNo is not a whole number")
	}
	secret, err := x.DecryptKey.decode("UserDecryptKey")
	if err != nil {
		return err
	}
	err = fmt.Errorf("there is no KmsCertificate of %.80q", x.KMS)
	// A KMS that changes its keys has two certificates for a time.
	for _, issuer := range k.certificatesOf(strings.TrimSpace(x.KMS)) {
		set := &keySet{issuer: issuer, period: period, uid: issuer.UID(strings.TrimSpace(x.User), period)}
		if set.receiver, err = sakke.NewReceiver(issuer.encryption, set.uid[:], secret); err == nil {
			set.sealer = newSealer(secret)
			k.sets, k.sealers[set.sealer.id] = append(k.sets, set), set.sealer
			break
		}
	}
	return err
}

// certificatesOf returns a KMS's certificates, or for "" all.
func (k *Keys) certificatesOf(uri string) []*certificate {
	return slices.DeleteFunc(slices.Clone(k.certificates), func(c *certificate) bool { return uri != "" && c.KMS != uri })
}

// Remaining returns how long after now there is a key set for every period. It is 0 if there is none for the present one.
func (k *Keys) Remaining(now time.Time) time.Duration {
	end := now
	for set := k.inForce(end); set != nil && set.issuer.End(set.period).After(end); set = k.inForce(end) {
		end = set.issuer.End(set.period)
	}
	return end.Sub(now)
}

func (k *Keys) inForce(t time.Time) *keySet {
	for _, set := range k.sets {
		if set.period == set.issuer.At(t) {
			return set
		}
	}
	return nil
}
