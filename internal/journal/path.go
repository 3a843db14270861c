package journal

import (
	"bytes"
	"net/url"
	"strconv"
)

// No escaped name has the characters of itemPrefix or emptyName.
const (
	itemPrefix = "#"
	emptyName  = `""`
	// maxDepth bounds the segments of a path, and so the recursion of a reader.
	maxDepth = 32
)

func isPath(path []byte) bool {
	return bytes.HasPrefix(path, []byte("/")) && bytes.Count(path, []byte("/")) <= maxDepth
}

// Key names one of a collection: an item of an array, or a member of an object.
type Key interface{ int64 | string }

func segmentOf[K Key](key K) string {
	switch key := any(key).(type) {
	case int64:
		return itemPrefix + strconv.FormatInt(key, 10)
	case string:
		if key != "" {
			return url.PathEscape(key)
		}
	}
	return emptyName
}

// nameOf undoes segmentOf for a member.
func nameOf(segment string) (string, error) {
	if segment == emptyName {
		return "", nil
	}
	return url.PathUnescape(segment)
}
