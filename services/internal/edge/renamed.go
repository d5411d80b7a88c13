package edge

// InTouch is the former name of CaughtUp.
func (e *Edge) InTouch() bool { return e.CaughtUp() }

// StandAside is the former name of YieldToOthers.
func (e *Edge) StandAside(yield bool) { e.YieldToOthers(yield) }
