package affiliation

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// activate decides which functional aliases are active (TS 23.280 10.13). Any user whose profile
// lists an alias may hold it, beside others who do. A client's list replaces only that client's aliases.
func activate(u User, by *directory.User, r machine.Request, request *events.AliasRequested) proto.Message {
	list, d := listOf(u, r, request.GetReplace()), &events.AliasesChanged{User: string(by.ID)}
	holders := map[string]*events.AliasHolders{}
	for _, h := range u.AliasHolders {
		holders[h.GetAlias()] = proto.CloneOf(h)
	}

	for _, alias := range u.Aliases {
		kept := slices.Contains(by.Aliases, alias) && !slices.Contains(request.GetDeactivate(), alias)
		if h := holders[alias]; request.GetReplace() {
			if h != nil {
				h.Clients = list.without(h.GetClients())
			}
			kept = kept && list.client != "" && (h.GetStanding() || len(h.GetClients()) > 0)
		}
		if kept {
			d.Aliases = append(d.Aliases, alias)
		} else {
			delete(holders, alias)
		}
	}

	for _, alias := range request.GetActivate() {
		if !slices.Contains(by.Aliases, alias) {
			d.Omitted = append(d.Omitted, &events.Omission{Id: alias, Reason: events.NotAuthorized})
			continue
		}
		if !slices.Contains(d.Aliases, alias) {
			d.Aliases = append(d.Aliases, alias)
		}
		if holders[alias] == nil {
			holders[alias] = &events.AliasHolders{Alias: alias}
		}
		if h := holders[alias]; list.client == "" {
			h.Standing = true
		} else {
			h.Clients = list.with(h.GetClients())
		}
	}

	for _, alias := range d.Aliases {
		if h := holders[alias]; h != nil && r.Dir.Has(directory.LevelDesks) {
			d.Holders = append(d.Holders, h)
		}
	}
	return d
}
