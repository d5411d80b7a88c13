// Package sortedmap is a copy-on-write B-tree behind an interface.
//
// The compiler instantiates a generic type again in every package whose imports mention it, even in
// an unexported field. Nearly every package imports the directory, and with the B-tree's own types in
// it the project took four times as long to compile. So nothing exported here may name them.
package sortedmap

import "github.com/tidwall/btree"

// Map is a sorted map. Any goroutines may read one that none is changing.
type Map interface {
	Get(key string) (value any, ok bool)
	// Ascend visits the entries in order, from a key on, until visit returns false.
	Ascend(first string, visit func(key string, value any) bool)
	Set(key string, value any)
	Delete(key string)
	// Fork returns a map that can be changed without changing this one. It writes a field that only
	// writers read, so this one may be read meanwhile, but two goroutines must not fork it at once.
	Fork() Map
}

// New returns an empty map. Inlined, it would show its importers the B-tree's types.
//
//go:noinline
func New() Map {
	return tree{btree.NewBTreeGOptions(func(a, b entry) bool { return a.key < b.key }, btree.Options{Degree: 8, NoLocks: true})}
}

type entry struct {
	key   string
	value any
}

type tree struct{ b *btree.BTreeG[entry] }

func (t tree) Get(key string) (any, bool) {
	e, ok := t.b.Get(entry{key: key})
	return e.value, ok
}

func (t tree) Ascend(first string, visit func(string, any) bool) {
	t.b.Ascend(entry{key: first}, func(e entry) bool { return visit(e.key, e.value) })
}

func (t tree) Set(key string, value any) { t.b.Set(entry{key, value}) }

func (t tree) Delete(key string) { t.b.Delete(entry{key: key}) }

func (t tree) Fork() Map { return tree{t.b.Copy()} }
