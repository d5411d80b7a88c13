package sipapi

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/kms"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

const (
	// maxUploadSkew is how far a new upload's time may be from the server's.
	maxUploadSkew = 5 * time.Minute
	// One user may upload uploadBurst keys at once, enough for each service of several devices, and then one each uploadEvery.
	uploadBurst = 12
	uploadEvery = 2 * time.Second
	// uploadsRemembered is how many opened uploads, and how many users' rates, are kept.
	uploadsRemembered = 4096
)

var errUploadsBusy = errors.New("too many key uploads")

// An uploadID is a digest of what the sender of an upload signed.
type uploadID [16]byte

func idOf(m *mikey.Message) uploadID {
	digest := sha256.Sum256(m.Signed)
	return uploadID(digest[:])
}

// uploads opens the CSKs that clients upload (TS 33.180 5.4). That costs a hundred times what a signature
// does, and comes before the token can be read. So there are two queues: only an upload that a KMS's user
// has signed enters the costly one, once however often it is repeated, and each user has a rate.
type uploads struct {
	edge            *edge.Edge
	verify, decrypt *priority.Workers
	hidden          *hiddenUsers

	opening singleflight.Group
	opened  *lru.Cache[uploadID, *clientKey]
	rates   *lru.Cache[mikey.UID, *rate.Limiter]
}

func newUploads(e *edge.Edge) *uploads {
	cores := runtime.GOMAXPROCS(0)
	u := &uploads{
		edge: e, hidden: newHiddenUsers(),
		verify: priority.NewWorkers(float64(cores)/8, e.Conn.Preemption()), decrypt: priority.NewWorkers(float64(cores)/4, e.Conn.Preemption()),
	}
	// These fail only for a size below 1.
	u.opened, _ = lru.New[uploadID, *clientKey](uploadsRemembered)
	u.rates, _ = lru.New[mikey.UID, *rate.Limiter](uploadsRemembered)
	return u
}

func (u *uploads) fresh(m *mikey.Message) bool {
	return u.edge.Conn.Now().Sub(m.Time).Abs() <= maxUploadSkew
}

// open returns the key in an upload.
func (u *uploads) open(ctx context.Context, keys *kms.Keys, m *mikey.Message) (*clientKey, error) {
	if !u.fresh(m) {
		return nil, fmt.Errorf("its time, %s, is over %v from the server's", timestamp(m.Time), maxUploadSkew)
	}
	id := idOf(m)
	if k, ok := u.opened.Get(id); ok {
		return k, nil
	}
	var (
		upload *kms.Upload
		err    = errUploadsBusy
	)
	u.verify.Do(ctx, func() { upload, err = keys.Verify(m) })
	if err != nil {
		return nil, err
	}
	k, err, _ := u.opening.Do(string(id[:]), func() (any, error) {
		if k, ok := u.opened.Get(id); ok {
			return k, nil
		}
		var (
			k   *clientKey
			err = errUploadsBusy
		)
		if u.allow(upload.Sender) {
			u.decrypt.Do(ctx, func() { k, err = u.derive(m, upload) })
		}
		if err == nil {
			u.opened.Add(id, k)
		}
		return k, err
	})
	return k.(*clientKey), err
}

func (u *uploads) allow(sender mikey.UID) bool {
	u.rates.ContainsOrAdd(sender, rate.NewLimiter(rate.Every(uploadEvery), uploadBurst))
	limiter, ok := u.rates.Get(sender)
	return !ok || limiter.Allow()
}

// derive decrypts an upload, for a user in the directory. Keys are derived from the MC id as the client spells it.
func (u *uploads) derive(m *mikey.Message, upload *kms.Upload) (*clientKey, error) {
	dir, mcID := u.edge.Directory.Current(), m.Sender.URI
	if mcID == "" {
		mcID = string(u.hidden.find(dir, upload))
	}
	user := domain.UserID(events.NormalizeID(mcID))
	if dir.User(user) == nil {
		return nil, errors.New("its sender is not in the directory")
	}
	csk, err := upload.Open()
	if err != nil {
		return nil, err
	}
	id := xmlsec.KeyID(m.KeyID)
	return &clientKey{Key: xmlsec.NewKey(id, xmlsec.Derive(csk, id, mcID)), user: user, upload: idOf(m)}, nil
}
