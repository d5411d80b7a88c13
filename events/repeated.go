package events

import "google.golang.org/protobuf/proto"

// Body returns the decision on the first request with the same retry key.
func (r *Repeated) Body() (proto.Message, error) {
	return UnmarshalBody(r.GetDecisionType(), []byte(r.GetDecision()))
}
