package doc

// An Edit gives the value at a path a new scalar, adding its key (or the next
// item of a List) if need be. A nil Value removes the key or the item. The path
// starts with the document's Index.
type Edit struct {
	Path  Path
	Value *Node
}

// Apply makes edits in turn, and changes no more of the text than it must.
func (s Syntax) Apply(src []byte, edits ...Edit) ([]byte, error) {
	return nil, errorf(0, "not written yet")
}
