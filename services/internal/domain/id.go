// Package domain and its subpackages say who exists, who may do what, and who is told. They do no I/O.
//
// This package holds the ids. Each kind has a type, so that the compiler catches a user passed
// for a group. Events and wire formats carry plain strings: convert where those are read or written.
package domain

// UserID is the normalised URI of a user, or "lmr:SYSTEM" for an LMR system as a whole.
type UserID string

// GroupID is the normalised URI of a configured or ad hoc group.
type GroupID string

// AlertID names an alert, or one period of a group's emergency state.
type AlertID string

// AgencyID names an agency, such as "police". The empty id is the carrier itself.
type AgencyID string

// UserOf returns the user that an event body names: an alert's sender, or a request's actor.
func UserOf(body interface{ GetUser() string }) UserID { return UserID(body.GetUser()) }

// GroupOf returns the group that an event body names.
func GroupOf(body interface{ GetGroup() string }) GroupID { return GroupID(body.GetGroup()) }

// IDOf returns the id of an alert or a group emergency.
func IDOf(body interface{ GetId() string }) AlertID { return AlertID(body.GetId()) }

// Users converts a list from an event.
func Users(ids []string) []UserID { return convert[UserID](ids) }

// Groups converts a list from an event.
func Groups(ids []string) []GroupID { return convert[GroupID](ids) }

// Strings converts a list for an event.
func Strings[ID ~string](ids []ID) []string { return convert[string](ids) }

// convert keeps nil apart from empty, which JSON tells apart too.
func convert[To, From ~string](ids []From) []To {
	if ids == nil {
		return nil
	}
	converted := make([]To, len(ids))
	for i, id := range ids {
		converted[i] = To(id)
	}
	return converted
}
