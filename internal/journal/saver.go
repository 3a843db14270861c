package journal

// Saver is a value of a public package that can save just what has changed in it. Its one
// method is unexported, so it adds nothing to that package's API. A type gets the method by
// embedding [SavedBy] under an unexported name.
type Saver interface {
	saveTo(whole Saver, at *Node)
}

// SavedBy makes a Saver of the type T that embeds it. How is an unexported, empty type of
// T's package, whose method does the saving.
type SavedBy[T any, How interface{ SaveTo(T, *Node) }] struct{}

func (SavedBy[T, How]) saveTo(whole Saver, at *Node) {
	var how How
	how.SaveTo(whole.(T), at)
}

// Save has a value describe itself at this node.
func (n *Node) Save(value Saver) { value.saveTo(value, n) }
