package mobile

import "github.com/go-mbms/mbms"

// FileInfo is one version of a file, as its FDT instance describes it (7.2.10).
type FileInfo struct {
	// ID is unique within a Client, and lasts through a restart.
	ID int64
	// TOI is unsigned, and is zero for a file that was not announced on the air.
	TOI int64
	// URI is the Content-Location.
	URI         string
	ContentType string
	// ContentEncoding is "gzip", "deflate", or empty for none.
	ContentEncoding string
	// ContentLength is the length as decoded, and TransferLength as transported. Each
	// is -1 if unknown.
	ContentLength, TransferLength int64
	// MD5 is in base64.
	MD5  string
	ETag string
	// Groups has one to a line.
	Groups string
	// KeyURI is the Decryption-KEY-URI (7.2.15).
	KeyURI string

	// NoCache, MaxStale and ExpiresMillis say how long the file may be kept: not at
	// all, for ever, or until then (7.2.13).
	NoCache, MaxStale bool
	ExpiresMillis     int64

	// FECScheme is 0 for Compact No-Code, and 1 for Raptor.
	FECScheme  int32
	SymbolSize int32
	// MaxBlockLength is for No-Code, and counts symbols.
	MaxBlockLength int64
	// Blocks, SubBlocks and Alignment are Raptor's Z, N and Al.
	Blocks, SubBlocks, Alignment int32
}

func newFileInfo(f mbms.File) *FileInfo {
	return &FileInfo{
		ID: f.ID, TOI: int64(f.TOI), URI: f.URI, ContentType: f.ContentType, ContentEncoding: f.ContentEncoding,
		ContentLength: f.ContentLength, TransferLength: f.Size(), MD5: f.MD5, ETag: f.ETag,
		Groups: joinLines(f.Groups), KeyURI: f.KeyURI,
		NoCache: f.Cache.NoCache, MaxStale: f.Cache.MaxStale, ExpiresMillis: millis(f.Cache.Expires),
		FECScheme: int32(f.FEC.Scheme), SymbolSize: int32(f.FEC.SymbolSize), MaxBlockLength: int64(f.FEC.MaxBlockLength),
		Blocks: int32(f.FEC.Blocks), SubBlocks: int32(f.FEC.SubBlocks), Alignment: int32(f.FEC.Alignment),
	}
}

// Progress is how far an unfinished file has come.
type Progress struct {
	File *FileInfo
	// AirBytes and RepairBytes count the payload that was used, from each source.
	AirBytes, RepairBytes int64
	// Repairing says that the file awaits or undergoes repair.
	Repairing bool
}

func newProgress(p mbms.Progress) *Progress {
	return &Progress{newFileInfo(p.File), p.AirBytes, p.RepairBytes, p.Repairing}
}

// Stats are a session's counters, from when it was joined.
type Stats struct {
	// SymbolsReceived counts the new source and repair symbols from the air.
	SymbolsReceived int64
	// SymbolsLost counts the source symbols that had not arrived when their file was
	// complete or its transmission ended.
	SymbolsLost int64
	// PacketsDropped counts those that were broken, or never described.
	PacketsDropped int64
	// BytesRepaired counts the payload that repair brought.
	BytesRepaired int64
	// Requests counts the repair requests, and Failures the servers and documents that
	// were given up.
	Requests, Failures int64
	// The files count their [EventFileDone] events.
	FilesReceived, FilesRepaired, FilesFailed int64
}
