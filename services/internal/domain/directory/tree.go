package directory

import (
	"iter"

	"github.com/tidwall/btree"
)

// A tree is a sorted map that copies on write, so that two versions share all but the path to what differs.
// The zero value is empty.
type tree[K ~string, V any] struct{ b *btree.BTreeG[pair[K, V]] }

type pair[K ~string, V any] struct {
	key   K
	value V
}

func (t tree[K, V]) get(key K) (value V, ok bool) {
	if t.b == nil {
		return value, false
	}
	p, ok := t.b.Get(pair[K, V]{key: key})
	return p.value, ok
}

func (t tree[K, V]) has(key K) bool {
	_, ok := t.get(key)
	return ok
}

// from yields the pairs in order, from a key on.
func (t tree[K, V]) from(first K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		if t.b != nil {
			t.b.Ascend(pair[K, V]{key: first}, func(p pair[K, V]) bool { return yield(p.key, p.value) })
		}
	}
}

// fork returns a tree that can be changed without changing t. It writes a field of t that only
// writers read, so t may be read meanwhile, but two goroutines must not fork it at once.
func (t tree[K, V]) fork() tree[K, V] {
	if t.b == nil {
		return t
	}
	return tree[K, V]{t.b.Copy()}
}

func (t *tree[K, V]) set(key K, value V) {
	if t.b == nil {
		t.b = btree.NewBTreeGOptions(func(a, b pair[K, V]) bool { return a.key < b.key }, btree.Options{Degree: 8, NoLocks: true})
	}
	t.b.Set(pair[K, V]{key, value})
}

func (t tree[K, V]) delete(key K) {
	if t.b != nil {
		t.b.Delete(pair[K, V]{key: key})
	}
}
