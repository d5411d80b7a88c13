package instance

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

// Greet says where a tocsin dev listens, and what to try.
func Greet(w io.Writer, data string, addresses map[string]string, secure bool, dir *directory.Directory) {
	scheme := "http"
	if secure {
		scheme = "https"
	}
	fmt.Fprint(w, "\nTocsin is ready.\n\n")
	_ = display.Table(w,
		[]string{"  Console and API", scheme + "://" + addresses["http"] + "/"},
		[]string{"  SIP", addresses["sip"]},
		[]string{"  LMR adapter link", addresses["lmr"]},
		[]string{"  Kafka", addresses["kafka"]},
		[]string{"  Data", data})

	sender, group, receiver := example(dir)
	if sender == "" {
		return
	}
	as := func(command, user string) string {
		command = quoted(os.Args[0]) + " " + command + " --as " + quoted(user)
		if data != ".tocsin" {
			command += " --data " + quoted(data)
		}
		return command
	}
	fmt.Fprintf(w, "\nIn another terminal, press the button as one user and see the alert arrive at another:\n\n  %s && %s\n\nThen end it:\n\n  %s\n\n",
		as("alert raise --group "+quoted(group)+" --location 48.8584,2.2945", sender), as("watch --count 1", receiver), as("alert cancel", sender))
}

// example finds a user who may alert a group, and another who is affiliated to it on signing on.
func example(dir *directory.Directory) (sender, group, receiver string) {
	for g := range dir.Groups() {
		if !g.Alerts || g.Test || g.Preconfigured {
			continue
		}
		sender, receiver = "", ""
		for _, id := range g.Members {
			switch u := dir.User(id); {
			case u == nil || u.Home != "":
			case sender == "" && u.May(directory.Alert) && u.May(directory.CancelOwnAlert) && cmp.Or(u.EmergencyGroup, g.ID) == g.ID:
				sender = string(id)
			case receiver == "" && slices.Contains(u.Affiliations, g.ID):
				receiver = string(id)
			}
		}
		if sender != "" && receiver != "" {
			return sender, string(g.ID), receiver
		}
	}
	return "", "", ""
}

var shellSafe = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// quoted makes a word safe to paste into a shell.
func quoted(word string) string {
	if shellSafe.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
