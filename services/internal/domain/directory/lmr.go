package directory

import (
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// The ways in which an LMR system is linked.
const (
	LinkAdapter = "adapter" // Tocsin's WebSocket link
	LinkSIP     = "sip"     // an outside IWF
)

// UnlistedRights are those of a radio that the directory does not list.
const UnlistedRights = Alert | CancelOwnAlert

// A System is a land mobile radio system (TS 23.283).
type System struct {
	ID string
	// Agency is also that of its unlisted radios.
	Agency domain.AgencyID
	// Link is LinkAdapter or LinkSIP.
	Link string
	// Domain is the host part of the ids of its unlisted radios.
	Domain string
	// DefaultRadioID is shown on radios for users who have no radio id here. It may be 0.
	DefaultRadioID uint32
	// Address is the SIP URI of an outside IWF. It may be empty.
	Address string
	// Adhoc says that the system understands ad hoc alerts. No other is sent one.
	Adhoc bool
	// Peril says the same of the imminent peril state.
	Peril bool
}

// DerivedID returns the id that a radio has while it is unlisted.
func (s *System) DerivedID(radio uint32) domain.UserID {
	return domain.UserID("sip:" + strconv.FormatUint(uint64(radio), 10) + "@" + s.Domain)
}

// RadioOf is the inverse of DerivedID. An outside IWF names its own users, so
// any id in its domain is its own, with radio 0 if it is not a number.
func (s *System) RadioOf(id domain.UserID) (radio uint32, own bool) {
	rest, isSIP := strings.CutPrefix(string(id), "sip:")
	name, domain, _ := strings.Cut(rest, "@")
	if !isSIP || name == "" || domain != s.Domain {
		return 0, false
	}
	if n, err := strconv.ParseUint(name, 10, 32); err == nil && name[0] != '0' {
		return uint32(n), true
	}
	return 0, s.Link == LinkSIP
}

// A radioKey is a radio id whose system is a number in Directory.texts.
type radioKey struct{ system, number uint32 }

// Actor returns who acts when a request names id, or nil if nobody may. With
// no system, that is the listed user. A request from an LMR system can be made
// only by the system itself, a listed user homed on it, or an unlisted radio in
// its domain.
func (d *Directory) Actor(id domain.UserID, system string) *User {
	if system == "" {
		return d.User(id)
	}
	u := d.Lookup(id)
	if u == nil || u.Home != system {
		return nil
	}
	// A number that stands for an MC user is not one of the system's radios.
	if radio, ok := u.RadioID(system); ok && u.Unlisted {
		if owner := d.ListedRadio(system, radio); owner != nil && owner.Home != system {
			return nil
		}
	}
	return u
}

// Lookup returns the listed user, unlisted radio or LMR system ("lmr:county")
// with this id, or nil. It is for ids from the log; to authorise, use Actor.
func (d *Directory) Lookup(id domain.UserID) *User {
	if u := d.User(id); u != nil {
		return u
	}
	id = domain.UserID(events.NormalizeID(string(id)))
	for s := range d.Systems() {
		if id == domain.UserID(events.SystemID(s.ID)) {
			return &User{ID: id, Name: s.ID, Home: s.ID, Agency: s.Agency}
		}
		if radio, own := s.RadioOf(id); own && d.Group(domain.GroupID(id)) == nil {
			u := &User{ID: id, Home: s.ID, Agency: s.Agency, Unlisted: true, rights: UnlistedRights}
			if radio != 0 {
				u.radios = []radioID{{s.ID, radio}}
			}
			return u
		}
	}
	return nil
}

// Radio returns the user, listed or not, that a number stands for on an LMR
// system, or nil. That can be an MC user, for whom the system may not speak:
// to authorise, pass the id to Actor.
func (d *Directory) Radio(system string, radio uint32) *User {
	if u := d.ListedRadio(system, radio); u != nil {
		return u
	}
	if s := d.System(system); s != nil && radio != 0 {
		return d.Actor(s.DerivedID(radio), system)
	}
	return nil
}

// ListedRadio returns the listed user who has a number on an LMR system, or nil.
func (d *Directory) ListedRadio(system string, radio uint32) *User {
	d = d.orEmpty()
	if id, edited := d.edits.radios.get(numberKey(radioKind, system, radio)); edited {
		return d.exactUser(id)
	}
	if s, ok := d.texts.find(system); ok {
		if n, ok := d.radios[radioKey{s, radio}]; ok {
			return d.user(n)
		}
	}
	return nil
}

// Talkgroup returns the group that a number stands for on an LMR system, or nil.
func (d *Directory) Talkgroup(system string, n uint32) *Group {
	d = d.orEmpty()
	if id, edited := d.edits.talkgroups.get(numberKey(talkgroupKind, system, n)); edited {
		return d.exactGroup(id)
	}
	return d.latest(d.talkgroups[talkgroupKey{system, n}])
}
