package events

import (
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// MaxIDLength is the most bytes in the id of a user, group or alias.
const MaxIDLength = 512

const (
	systemScheme = "lmr:"
	adhocPrefix  = "sip:adhoc."
	adhocSuffix  = "@tocsin.invalid"
)

var idEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

// NormalizeID returns the form in which an id is compared and used as a key:
// its scheme and host in lower case, and its user part as it is.
func NormalizeID(id string) string {
	id = strings.TrimSpace(id)
	scheme, rest, ok := strings.Cut(id, ":")
	if !ok {
		return id
	}
	host := rest[strings.LastIndexByte(rest, '@')+1:]
	lowerScheme, lowerHost := strings.ToLower(scheme), strings.ToLower(host)
	if lowerScheme == scheme && lowerHost == host {
		return id
	}
	return lowerScheme + ":" + rest[:len(rest)-len(host)] + lowerHost
}

// CheckID says why id cannot name a user, group or alias, or returns nil.
func CheckID(id string) error {
	scheme, rest, _ := strings.Cut(id, ":")
	switch {
	case len(id) > MaxIDLength:
		return fmt.Errorf("an id has at most %d bytes", MaxIDLength)
	case scheme == "" || rest == "" || strings.ContainsFunc(scheme, func(r rune) bool { return !unicode.IsLetter(r) }):
		return errors.New("an id is a URI, such as sip:alice@mcx.example")
	case !utf8.ValidString(id) || strings.ContainsFunc(id, func(r rune) bool {
		return !unicode.IsPrint(r) || strings.ContainsRune(` <>"`, r)
	}):
		return errors.New("an id holds no spaces, control characters, quotes or angle brackets")
	}
	return nil
}

// SystemID returns the id under which an LMR system affiliates and receives.
func SystemID(system string) string { return systemScheme + system }

// SystemOf is the inverse of SystemID. It reports false for a user's id.
func SystemOf(id string) (system string, ok bool) {
	system, ok = strings.CutPrefix(id, systemScheme)
	if !ok {
		return "", false
	}
	return system, true
}

// DeriveID returns an id that every replica computes alike from the same parts.
func DeriveID(parts ...string) string {
	h := sha256.New()
	for _, p := range parts {
		_, _ = fmt.Fprintf(h, "%d:%s", len(p), p) // a hash never fails to write
	}
	return idEncoding.EncodeToString(h.Sum(nil)[:15])
}

// NewAlertID returns the id of the alert or group emergency that a request begins.
// It tells when and where the request was logged, so that its events are found without an index.
func NewAlertID(request *Event) string {
	return alertID(request.Appended, request.Partition, request.ID)
}

// ProposeAlertID is NewAlertID for a request that is not yet in the log. It tells when the request was made.
func ProposeAlertID(request *Event) string {
	return alertID(request.Time, request.Partition, request.ID)
}

// UnroutedAlertID returns the id of the unrouted alert of a press that proposed an id, given the
// partition of its sender. It is empty if the press proposed none.
func UnroutedAlertID(proposed string, partition int32) string {
	_, made, ok := LocateAlert(proposed)
	if !ok {
		return ""
	}
	return alertID(made, partition, proposed)
}

func alertID(at time.Time, partition int32, origin string) string {
	return fmt.Sprintf("%s-%d-%s", strconv.FormatInt(at.UnixMilli(), 36), partition, DeriveID(origin)[:10])
}

// LocateAlert returns the partition and time at which an alert's events begin. If its
// id was proposed, the time is that of the press, which may have been logged much later.
func LocateAlert(id string) (partition int32, appended time.Time, ok bool) {
	parts := strings.Split(id, "-")
	if len(parts) != 3 || len(parts[2]) != 10 {
		return 0, time.Time{}, false
	}
	ms, timeErr := strconv.ParseInt(parts[0], 36, 64)
	p, partitionErr := strconv.ParseInt(parts[1], 10, 32)
	return int32(p), time.UnixMilli(ms), timeErr == nil && partitionErr == nil
}

// AdhocGroupID returns the id of the group made for an ad hoc alert. It encodes the
// initiator, whose id is the key of the group's events.
func AdhocGroupID(initiator, alertID string) string {
	return adhocPrefix + alertID + "." + idEncoding.EncodeToString([]byte(initiator)) + adhocSuffix
}

// AdhocInitiator returns the initiator of an ad hoc group. It reports false for any other group.
func AdhocInitiator(group string) (string, bool) {
	_, initiator, ok := splitAdhoc(group)
	return initiator, ok
}

// AdhocAlertID returns the alert of an ad hoc group. It reports false for any other group.
func AdhocAlertID(group string) (string, bool) {
	alertID, _, ok := splitAdhoc(group)
	return alertID, ok
}

func splitAdhoc(group string) (alertID, initiator string, ok bool) {
	rest, prefixed := strings.CutPrefix(group, adhocPrefix)
	rest, suffixed := strings.CutSuffix(rest, adhocSuffix)
	if !prefixed || !suffixed {
		return "", "", false
	}
	alertID, encoded, _ := strings.Cut(rest, ".")
	decoded, err := idEncoding.DecodeString(encoded)
	if err != nil || CheckID(string(decoded)) != nil {
		return "", "", false
	}
	return alertID, string(decoded), true
}
