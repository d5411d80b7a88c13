package priority

import "context"

// Door is the former name of AdmissionQueue.
type Door = AdmissionQueue

// NewDoor is the former name of NewAdmissionQueue.
func NewDoor(p *Preemption) *Door { return NewAdmissionQueue(p) }

// Pass is the former name of Admit.
func (q *AdmissionQueue) Pass(ctx context.Context) bool { return q.Admit(ctx) }
