package sipnet

import "time"

// maxRecent bounds each of a recent's two generations.
const maxRecent = 1 << 15

// recent is a map that keeps an entry for one to two periods, or less under a
// flood. It uses no timers. Its owner must lock it.
type recent[K comparable, V any] struct {
	period     time.Duration
	young, old map[K]V
	rotated    time.Time
}

func (r *recent[K, V]) get(key K) (V, bool) {
	r.age()
	if v, ok := r.young[key]; ok {
		return v, true
	}
	v, ok := r.old[key]
	return v, ok
}

func (r *recent[K, V]) put(key K, v V) {
	r.age()
	r.young[key] = v
}

func (r *recent[K, V]) remove(key K) {
	delete(r.young, key)
	delete(r.old, key)
}

func (r *recent[K, V]) age() {
	age := time.Since(r.rotated)
	if age >= 2*r.period {
		r.young = nil
	}
	if age >= r.period || len(r.young) >= maxRecent {
		r.young, r.old, r.rotated = map[K]V{}, r.young, time.Now()
	}
}
