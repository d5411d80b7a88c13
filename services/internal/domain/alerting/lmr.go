package alerting

import (
	"maps"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// LMRAddresses returns the numbers under which each LMR system that a group is mapped to is told of something that
// a user begins there. They are kept with the start, so that the end goes by them whatever the directory says by then.
func LMRAddresses(dir *directory.Directory, g *directory.Group, sender *directory.User) (addresses []*events.LmrAddress) {
	if g == nil || !dir.Has(directory.LevelDesks) {
		return nil
	}
	for _, system := range slices.Sorted(maps.Keys(g.Talkgroups)) {
		addresses = append(addresses, LMRAddress(dir.System(system), g.Talkgroups[system], sender))
	}
	return addresses
}

// LMRAddress returns a sender's address on one talkgroup. One who has no radio id on the system shows as its default one.
func LMRAddress(system *directory.System, talkgroup uint32, sender *directory.User) *events.LmrAddress {
	radio, own := sender.RadioID(system.ID)
	if !own {
		radio = system.DefaultRadioID
	}
	return &events.LmrAddress{LmrSystem: system.ID, Talkgroup: talkgroup, Radio: radio}
}

// HomeAddress returns the address of a radio's alert that has no group: only its own system shows it, on no talkgroup.
func HomeAddress(dir *directory.Directory, sender *directory.User) []*events.LmrAddress {
	home := dir.System(sender.Home)
	if home == nil || !dir.Has(directory.LevelDesks) {
		return nil
	}
	return []*events.LmrAddress{LMRAddress(home, 0, sender)}
}
