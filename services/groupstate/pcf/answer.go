package pcf

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/tocsin-mcx/tocsin/services/groupstate"
)

// The results of a patch, as PolicySessionPatched has them. Only failed is worth a retry.
const (
	applied = groupstate.PatchApplied
	gone    = "gone"
	refused = "refused"
	failed  = "failed"
	foreign = "foreign"
)

// sessionNotFound is the cause with which a PCF says that a session has ended (TS 29.514 5.7.3).
const sessionNotFound = "APPLICATION_SESSION_CONTEXT_NOT_FOUND"

// answer is what came of a request.
type answer struct {
	result string
	// status is 0 if there was no response.
	status int
	// retryAfter is how long the PCF asked to be left alone.
	retryAfter time.Duration
	// err is nil for applied and gone. It names no session, whose id may hold a subscriber's.
	err error
}

// judge reads a response that is not a redirect.
func judge(response *http.Response, now time.Time) answer {
	var problem struct{ Cause string }
	_ = json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(&problem) // a proxy's answer has no cause
	status := response.StatusCode
	wait, invited := retryAfter(response.Header.Get("Retry-After"), now)
	a := answer{result: refused, status: status, err: fmt.Errorf("the PCF answered %d, with the cause %.64q", status, problem.Cause)}
	switch {
	case status/100 == 2:
		return answer{result: applied, status: status}
	case status == http.StatusGone, status == http.StatusNotFound && problem.Cause == sessionNotFound:
		return answer{result: gone, status: status}
	case status == http.StatusNotFound, // a proxy that has no route just now, or a wrong API root. The call may well go on
		status == http.StatusForbidden && invited,
		status == http.StatusRequestTimeout, status == http.StatusTooManyRequests, status >= 500:
		a.result, a.retryAfter = failed, wait
	}
	return a
}

// retryAfter reads a number of seconds or a date (RFC 9110 10.2.3). No patch is tried for longer than giveUpAfter.
func retryAfter(header string, now time.Time) (wait time.Duration, present bool) {
	if seconds, err := strconv.ParseUint(header, 10, 64); err == nil {
		return time.Duration(min(seconds, uint64(giveUpAfter/time.Second))) * time.Second, true
	}
	if at, err := http.ParseTime(header); err == nil {
		wait = min(max(0, at.Sub(now)), giveUpAfter)
	}
	return wait, header != ""
}
