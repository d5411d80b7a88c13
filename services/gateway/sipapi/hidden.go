package sipapi

import (
	"encoding/binary"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/kms"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
)

// maxUIDIndexes allows for two KMSs at the turn of a key period.
const maxUIDIndexes = 4

// hiddenUsers finds the sender of an upload that has only a UID (TS 33.180 E.7). A UID is a hash of the
// MC id and the key period, so the directory is indexed for each period in which such an upload comes.
type hiddenUsers struct {
	mu      sync.Mutex
	indexes *simplelru.LRU[keyPeriod, *uidIndex]
}

type keyPeriod struct {
	mikey.Periods
	number uint64
}

// A uidIndex holds users by the start of their UID. It may still have some who have left.
type uidIndex struct {
	of    *directory.Directory
	users map[uint64]domain.UserID
}

func newHiddenUsers() *hiddenUsers {
	indexes, _ := simplelru.NewLRU[keyPeriod, *uidIndex](maxUIDIndexes, nil) // it fails only for a size below 1
	return &hiddenUsers{indexes: indexes}
}

// find returns the user whose UID signed an upload, or "".
func (h *hiddenUsers) find(dir *directory.Directory, upload *kms.Upload) domain.UserID {
	h.mu.Lock()
	defer h.mu.Unlock()
	period := keyPeriod{upload.Periods, upload.Period}
	index, ok := h.indexes.Get(period)
	if !ok {
		index = new(uidIndex)
		h.indexes.Add(period, index)
	}
	// Only a miss needs the latest directory, so an upload of one does not cost a new index.
	for range 2 {
		if id := index.users[startOf(upload.Sender)]; id != "" && period.UID(string(id), period.number) == upload.Sender {
			return id
		}
		index.follow(dir, period)
	}
	return ""
}

func startOf(uid mikey.UID) uint64 { return binary.BigEndian.Uint64(uid[:]) }

func (x *uidIndex) follow(dir *directory.Directory, period keyPeriod) {
	add := func(id domain.UserID) { x.users[startOf(period.UID(string(id), period.number))] = id }
	if edited, ok := dir.EditedSince(x.of); ok && x.users != nil {
		for _, id := range edited {
			add(id)
		}
	} else {
		x.users = map[uint64]domain.UserID{}
		for u := range dir.Users() {
			add(u.ID)
		}
	}
	x.of = dir
}
