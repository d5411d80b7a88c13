package system

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestConsoleLetsAnAdministratorChangeAUserAndStillSounds(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), withClerk,
		`users: [{id: dispatch, rights: [dispatch, provision]}, {id: hire, name: "<b>Zoë</b> Hire", organization: Divers, max_affiliations: 3}]`)
	ctx, clerk, hire := stacktest.Context(t), w.Client("clerk"), client.UserEntryPath(w.ID("hire"))
	p := openConsole(t, w.Client("dispatch")).onLaptop()
	p.click("nav button", "Users")
	p.click(".user-list [name=q]")
	p.keys("divers" + kb.Enter)
	p.shows(".user-list [role=status]", "1 user found")
	p.click(".person", "<b>Zoë</b> Hire")
	p.shows(".memberships", "This user is in no group")

	p.click(".memberships [name=group]")
	p.keys(w.ID("fire") + kb.Enter)
	p.click(".offered button", "Add")
	p.shows(".desks li")
	p.click(".joined [name=affiliations]")
	p.click(".rights [value=alert]")
	p.click("footer button", "Save")
	p.shows(".account .outcome", "Saved")
	wantBody(t, clerk.Do(ctx, http.MethodGet, hire, nil), http.StatusOK, `"rights":["alert"]`, `"affiliations":["`+w.ID("fire"), `"max_affiliations":3`)

	// An alert sounds here, and turning to it loses no edit.
	p.click(".rights [value=adhoc_alert]")
	a := w.Raise("hire", "fire")
	p.sounds(true)
	p.inSight(".arrival", "Hire")
	p.shoot("users")
	p.click(".banner.waiting button", "Show")
	p.click(rowOf(a) + " .take")
	p.sounds(false)
	p.click("nav button", "Users")
	p.shows(".rights [value=adhoc_alert]:checked")

	w.OK(clerk.Do(ctx, http.MethodPut, hire, stack.Entry{"name": "Renamed"}))
	p.click("footer button", "Save")
	p.shows(".account .outcome", "someone else has changed this user")
	p.click("footer button", "Load their version")
	p.shows(".account h2", "Renamed")
	p.click(".joined button", "Remove")
	p.shows(".memberships", "This user is in no group")
	p.click("footer button", "Remove user")
	p.click("footer button", "Remove, and refuse")
	p.shows("[role=status]", "The user is removed")
	w.Want(http.StatusNotFound, clerk.Do(ctx, http.MethodGet, hire, nil))

	p.click(".user-list button", "New user")
	p.click(".account [name=id]")
	p.keys(w.ID("hire") + kb.Enter)
	p.shows(".account .outcome", "Saved")
	wantBody(t, clerk.Do(ctx, http.MethodGet, hire, nil), http.StatusOK, "cancel_own_alert")
}
