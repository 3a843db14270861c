package disk

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxName    = 200 // bytes, so that a mark fits within the usual 255
	markLength = 20  // what a mark and a slash may add to a name, rounded up
	maxPath    = 800
	maxDepth   = 32
	maxOwners  = 10_000
)

// names gives each URI a path of its own: its host and path where that is safe,
// and otherwise those with a mark, which is a hash of what had to be changed.
type names struct {
	tree *tree
	// owners has a hash of the scheme and host that each top-level directory is for,
	// and under "" that the top-level files are. Below that level, names alone differ.
	owners map[string]string
	// unrecorded has the top-level names whose owners the records lack.
	unrecorded []string
	// reserved has the paths given to files that are not there yet.
	reserved map[string]bool
	// forbidden is the directory of the state, which may be inside the root.
	forbidden fs.FileInfo
}

var (
	uriParts = regexp.MustCompile(`^(?s)((?:[A-Za-z][A-Za-z0-9+.-]*:)?(?://([^/?#]*))?/?)([^?#]*)(.*)$`)
	hasMark  = regexp.MustCompile(`~[0-9a-f]{16}`)
	// A mark goes before the extension, so that the file still opens as what it is.
	hasExtension = regexp.MustCompile(`^(?s)([^?#]*)(\.[A-Za-z0-9]{1,15})([?#].*)?$`)
)

// segmentsOf returns the names on a URI's path, before any has to go round an obstacle.
func (n *names) segmentsOf(uri string) []string {
	parts := uriParts.FindStringSubmatch(uri)
	owner, host := hash(parts[1]), parts[2]
	segments := strings.Split(parts[3], "/")
	segments[len(segments)-1] += parts[4]
	if host != "" {
		segments = append([]string{host}, segments...)
	}
	segments = shorten(segments)
	last := len(segments) - 1
	for i, segment := range segments {
		if !isSafe(segment) {
			segments[i] = mark(segment, i < last, "unsafe")
		}
	}

	top := ""
	if last > 0 {
		top = segments[0]
	}
	if !n.claim(top, owner) {
		segments[0] = mark(segments[0], last > 0, owner)
	}
	return segments
}

// place returns the path for a URI, and makes the directories on the way. It also
// reports whether there is a file at that path already.
func (n *names) place(uri string) (name string, exists bool, err error) {
	segments := n.segmentsOf(uri)
	last := len(segments) - 1
	name = "."
	for _, segment := range segments[:last] {
		name, err = n.placeDirectory(name, segment)
		if err != nil {
			return "", false, err
		}
	}
	name, exists, err = n.choose(name, segments[last], false)
	if err == nil {
		n.reserved[name] = true
	}
	return name, exists, err
}

// find returns the path for a URI if there is a file there, and changes nothing on disk.
func (n *names) find(uri string) (name string, exists bool) {
	segments := n.segmentsOf(uri)
	name = "."
	for i, segment := range segments {
		name, exists, _ = n.choose(name, segment, i < len(segments)-1)
		if !exists {
			break
		}
	}
	return name, exists
}

// flatName is a path for a URI that needs no directory.
func flatName(uri string) string { return mark(uri, false, "flat") }

// shorten joins the segments that are too deep into one, which is then not safe.
func shorten(segments []string) []string {
	length := 0
	for i, segment := range segments {
		length += min(len(segment), maxName) + markLength
		if i == maxDepth || length > maxPath {
			return append(segments[:i], strings.Join(segments[i:], "/"))
		}
	}
	return segments
}

// claim reports whether a top-level name is an owner's, which it becomes if it is free.
func (n *names) claim(name, owner string) bool {
	if current, ok := n.owners[name]; ok || len(n.owners) >= maxOwners {
		return current == owner
	}
	name = strings.Clone(name) // without the rest of the URI
	n.owners[name] = owner
	n.unrecorded = append(n.unrecorded, name)
	return true
}

func (n *names) placeDirectory(parent, segment string) (string, error) {
	if plain := path.Join(parent, segment); n.tree.holds(plain) {
		return plain, nil
	}
	name, exists, err := n.choose(parent, segment, true)
	if err == nil && !exists {
		err = n.tree.make(name)
	}
	return name, err
}

// choose goes round a file that has a directory's name, and the other way about. It
// keeps to a detour that it has made before, even if the obstacle has gone.
func (n *names) choose(parent, segment string, isDir bool) (name string, exists bool, err error) {
	directory, err := n.tree.open(parent)
	if err != nil {
		return "", false, err
	}
	plain := path.Join(parent, segment)
	info, err := directory.Lstat(segment)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", false, err
	}
	found := err == nil
	if found && info.IsDir() == isDir && (isDir || info.Mode().IsRegular()) && !os.SameFile(info, n.forbidden) {
		return plain, true, nil
	}
	detour := mark(segment, isDir, "taken")
	if _, err := directory.Lstat(detour); err == nil {
		return path.Join(parent, detour), true, nil
	}
	if found || n.reserved[plain] {
		return path.Join(parent, detour), false, nil
	}
	return plain, false, nil
}

// isSafe refuses hidden names, such as partsDir or a shell's start-up file, and a
// dot or space at the end, which Windows drops.
func isSafe(name string) bool {
	return len(name) <= maxName && clean(name) == name && filepath.IsLocal(name) && !hasMark.MatchString(name)
}

func clean(name string) string {
	return strings.Trim(strings.Map(func(r rune) rune {
		if r == utf8.RuneError || !unicode.IsPrint(r) || strings.ContainsRune(`/\:*?"<>|`, r) {
			return '_'
		}
		return r
	}, name), ". ")
}

// mark returns a safe likeness of a name, with a hash of it and of why it is marked.
func mark(name string, isDir bool, why string) string {
	stem, extension := name, ""
	if parts := hasExtension.FindStringSubmatch(name); parts != nil && !isDir {
		stem, extension = parts[1]+parts[3], parts[2]
	}
	stem = clean(stem)
	stem = strings.ToValidUTF8(stem[:min(len(stem), maxName/2)], "")
	return stem + "~" + hash(fmt.Sprint(why, " ", isDir, " ", name)) + extension
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:8])
}
