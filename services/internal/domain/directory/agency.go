package directory

import (
	"iter"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// An Agency is one of a carrier's customers. Its users' rights end at its border.
type Agency struct {
	ID   domain.AgencyID
	Name string
	// Desks answer for its users who have no dispatcher of their own.
	Desks []domain.UserID
	// SharesWith names the agencies that may list this one's users in their groups,
	// and choose them by ad hoc criteria. It is one-way.
	SharesWith []domain.AgencyID
	// RequireProtection says that its users' SIP clients must encrypt and sign their XML (TS 33.180).
	RequireProtection bool
}

// Agency returns an agency, or nil.
func (d *Directory) Agency(id domain.AgencyID) *Agency { return d.orEmpty().agenciesByID[id] }

// Agencies yields the agencies in the order of the file. A directory without any is one agency.
func (d *Directory) Agencies() iter.Seq[*Agency] { return slices.Values(d.orEmpty().agencies) }

// HasAgencies reports whether the directory has any border.
func (d *Directory) HasAgencies() bool { return len(d.orEmpty().agencies) > 0 }
