package directory

import (
	"iter"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/sortedmap"
)

// A tree is a sorted map that copies on write, so that two versions share all but the path to what differs.
// The zero value is empty. Only set stores a value, so each is a V.
type tree[K ~string, V any] struct{ m sortedmap.Map }

func (t tree[K, V]) get(key K) (value V, ok bool) {
	if t.m == nil {
		return value, false
	}
	stored, ok := t.m.Get(string(key))
	if !ok {
		return value, false
	}
	return stored.(V), true
}

func (t tree[K, V]) has(key K) bool {
	_, ok := t.get(key)
	return ok
}

// from yields the pairs in order, from a key on.
func (t tree[K, V]) from(first K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		if t.m != nil {
			t.m.Ascend(string(first), func(key string, value any) bool { return yield(K(key), value.(V)) })
		}
	}
}

// fork returns a tree that can be changed without changing t. Two goroutines must not fork t at once.
func (t tree[K, V]) fork() tree[K, V] {
	if t.m == nil {
		return t
	}
	return tree[K, V]{t.m.Fork()}
}

func (t *tree[K, V]) set(key K, value V) {
	if t.m == nil {
		t.m = sortedmap.New()
	}
	t.m.Set(string(key), value)
}

func (t tree[K, V]) delete(key K) {
	if t.m != nil {
		t.m.Delete(string(key))
	}
}
