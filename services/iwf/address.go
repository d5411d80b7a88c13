package iwf

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

// An Address is the numbers under which one system's radios know an alert or a group emergency.
// Talkgroup is 0 for an alert without a group, and Radio for a sender who has no number there.
type Address struct{ Talkgroup, Radio uint32 }

// LoggedAddresses returns the addresses that were fixed for a system when the alert or emergency began. There are none
// if it began before the feature level was raised, or if the system was given a talkgroup only afterwards.
func LoggedAddresses(n *delivery.Notice, system string) []Address {
	return addressesOn(system, slices.Concat(n.Alert.GetLmrAddresses(), n.Emergency.GetLmrAddresses(), n.Forward.GetEmergency().GetLmrAddresses()))
}

// WithdrawnAddresses returns the addresses that an ad hoc alert had on a system before its criteria were replaced.
func WithdrawnAddresses(n *delivery.Notice, system string) []Address {
	return addressesOn(system, n.Withdrawn)
}

func addressesOn(system string, all []*events.LmrAddress) (addresses []Address) {
	for _, a := range all {
		if a.GetLmrSystem() == system {
			addresses = append(addresses, Address{a.GetTalkgroup(), a.GetRadio()})
		}
	}
	return addresses
}

// IsAdhoc reports whether a notice is about an ad hoc alert, or the emergency state of its group.
func IsAdhoc(n *delivery.Notice) bool {
	_, adhoc := events.AdhocInitiator(string(n.Group))
	return adhoc
}
