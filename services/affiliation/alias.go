package affiliation

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// activate decides which functional aliases are active (TS 23.280 10.13).
// Any user whose profile lists an alias may hold it, beside others who do.
func activate(u User, by *directory.User, request *events.AliasRequested) proto.Message {
	d := &events.AliasesChanged{User: string(by.ID)}
	for _, alias := range u.Aliases {
		if !request.GetReplace() && slices.Contains(by.Aliases, alias) && !slices.Contains(request.GetDeactivate(), alias) {
			d.Aliases = append(d.Aliases, alias)
		}
	}
	for _, alias := range request.GetActivate() {
		switch {
		case !slices.Contains(by.Aliases, alias):
			d.Omitted = append(d.Omitted, &events.Omission{Id: alias, Reason: events.NotAuthorized})
		case !slices.Contains(d.Aliases, alias):
			d.Aliases = append(d.Aliases, alias)
		}
	}
	return d
}
