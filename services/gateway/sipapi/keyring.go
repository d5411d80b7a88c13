package sipapi

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/kms"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

// A clientKey is what is derived from one client's CSK. The CSK itself is never kept.
type clientKey struct {
	*xmlsec.Key
	user   domain.UserID
	upload uploadID
	// mode is how the client protected its sign-on, and so how it is written to.
	mode mcx.Mode
	// sealed is the Binding.sealed_key that it was read from, if it was.
	sealed string
}

// storedKey is what Binding.sealed_key encrypts, in encoding/binary's layout. Logs hold it, so it never changes.
type storedKey struct {
	ID                xmlsec.KeyID
	Secret            xmlsec.Secret
	Upload            uploadID
	Encrypted, Signed bool
}

// seal returns the key for a binding. It opens only in a binding of the same user.
func (k *clientKey) seal(keys *kms.Keys, mode mcx.Mode, now time.Time) string {
	plain, _ := binary.Append(nil, binary.BigEndian, storedKey{k.ID(), k.Secret(), k.upload, mode.Encrypted, mode.Signed}) // its size is fixed
	return base64.RawStdEncoding.EncodeToString(keys.Seal(plain, string(k.user), now))
}

// unseal returns nil if there is no key, or this gateway cannot open it.
func unseal(keys *kms.Keys, user domain.UserID, sealed string) *clientKey {
	raw, _ := base64.RawStdEncoding.DecodeString(sealed) // what is damaged does not open
	plain, err := keys.Unseal(raw, string(user))
	var s storedKey
	if err != nil || binary.Read(bytes.NewReader(plain), binary.BigEndian, &s) != nil {
		return nil
	}
	return &clientKey{xmlsec.NewKey(s.ID, s.Secret), user, s.Upload, mcx.Mode{Encrypted: s.Encrypted, Signed: s.Signed}, sealed}
}

// key returns the client's key, or nil. lost says that it has one which this gateway cannot open.
func (c *client) key() (k *clientKey, lost bool) {
	sealed := c.binding.Load().GetSealedKey()
	if sealed == "" {
		return nil, false
	}
	if k = c.unsealed.Load(); k == nil || k.sealed != sealed {
		k = unseal(c.server.protection.keys.Current(), c.user, sealed)
		c.unsealed.Store(k)
	}
	return k, k == nil
}

// maxKeysTried bounds the keys that are unsealed for one public identity, which any user can claim.
const maxKeysTried = 32

// A keyring holds every binding in the log that has a key, on whichever path and gateway. A client
// that connects anew encrypts its token with such a key, so it must be found before the client is known.
type keyring struct {
	mu         sync.RWMutex
	byUser     map[domain.UserID][]*events.Binding
	byPublicID map[string][]domain.UserID
}

func newKeyring() *keyring {
	return &keyring{byUser: map[domain.UserID][]*events.Binding{}, byPublicID: map[string][]domain.UserID{}}
}

// update takes in all of a user's bindings.
func (g *keyring) update(user domain.UserID, bindings []*events.Binding) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, b := range g.byUser[user] {
		id := b.GetPublicId()
		g.byPublicID[id] = slices.DeleteFunc(g.byPublicID[id], func(u domain.UserID) bool { return u == user })
		if len(g.byPublicID[id]) == 0 {
			delete(g.byPublicID, id)
		}
	}
	delete(g.byUser, user)
	for _, b := range bindings {
		if id := b.GetPublicId(); b.GetSealedKey() != "" {
			g.byUser[user] = append(g.byUser[user], b)
			if !slices.Contains(g.byPublicID[id], user) {
				g.byPublicID[id] = append(g.byPublicID[id], user)
			}
		}
	}
}

// of returns the keys of the users who are bound under a public identity.
func (g *keyring) of(publicID string, keys *kms.Keys, now time.Time) (found []*clientKey) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, user := range g.byPublicID[publicID] {
		for _, b := range g.byUser[user] {
			if len(found) == maxKeysTried || !b.GetExpiresAt().AsTime().After(now) {
				continue
			}
			if k := unseal(keys, user, b.GetSealedKey()); k != nil {
				found = append(found, k)
			}
		}
	}
	return found
}
