package directory

import (
	"slices"
	"strings"
)

// A Right is something that a user may do. Rights combine with |.
type Right uint16

// The rights. One that the file does not list is not held.
const (
	Alert                Right = 1 << iota // raise a group or individual alert
	CancelOwnAlert                         // cancel one's own alert
	CancelAnyAlert                         // cancel another user's alert
	StartGroupEmergency                    // put a group into the in-progress emergency state
	CancelGroupEmergency                   // end that state
	AdhocAlert                             // raise an ad hoc alert
	CancelAdhocAlert                       // cancel an ad hoc alert
	AdhocParticipants                      // see who takes part in an ad hoc alert
	Dispatch                               // see and take alerts
	Admin                                  // see the whole system
	CallServer                             // report calls on behalf of users
	Provision                              // change the directory's users and groups
	StartGroupPeril                        // put a group into the imminent peril state, as StartGroupEmergency also may
	CancelGroupPeril                       // end that state, as CancelGroupEmergency also may
)

// rightNames is in the order of the bits.
var rightNames = []string{
	"alert", "cancel_own_alert", "cancel_any_alert",
	"start_group_emergency", "cancel_group_emergency",
	"adhoc_alert", "cancel_adhoc_alert", "adhoc_participants",
	"dispatch", "admin", "call_server", "provision",
	"start_group_peril", "cancel_group_peril",
}

// RightNamed returns 0 for a name that is not a right's.
func RightNamed(name string) Right {
	if i := slices.Index(rightNames, name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names returns the rights in r as the file spells them.
func (r Right) Names() []string {
	names := []string{}
	for i, name := range rightNames {
		if r&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

func (r Right) String() string { return strings.Join(r.Names(), ", ") }

// RightNames returns the name of every right.
func RightNames() []string { return slices.Clone(rightNames) }
