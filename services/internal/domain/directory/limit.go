package directory

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// OverLimit returns the groups of a user's profile for which MaxAffiliations leaves no room,
// beside those to which the user is affiliated. The user gets no alerts from them.
func (u *User) OverLimit(affiliated []domain.GroupID) []domain.GroupID {
	if u == nil || u.MaxAffiliations == 0 || len(affiliated) < u.MaxAffiliations {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(u.Affiliations), func(g domain.GroupID) bool { return slices.Contains(affiliated, g) })
}
