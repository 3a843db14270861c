package mbmstest

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"time"

	"github.com/beevik/etree"

	"github.com/go-mbms/mbms/fdt"
)

// marshalFDT writes an instance in the schema of TS 26.346 7.2.10.1.
func marshalFDT(instance *fdt.Instance, version int) []byte {
	document := etree.NewDocument()
	document.WriteSettings.CanonicalAttrVal = true // keeps tabs and line ends
	document.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	root := document.CreateElement("FDT-Instance")
	root.CreateAttr("xmlns", "urn:IETF:metadata:2005:FLUTE:FDT")
	if version == 2 {
		root.CreateAttr("xmlns", "urn:ietf:params:xml:ns:fdt")
	}
	root.CreateAttr("xmlns:mbms2007", "urn:3GPP:metadata:2007:MBMS:FLUTE:FDT")
	root.CreateAttr("xmlns:mbms2008", "urn:3GPP:metadata:2008:MBMS:FLUTE:FDT_ext")
	root.CreateAttr("xmlns:mbms2012", "urn:3GPP:metadata:2012:MBMS:FLUTE:FDT")
	root.CreateAttr("xmlns:sv", "urn:3gpp:metadata:2009:MBMS:schemaVersion")
	root.CreateAttr("Expires", ntpSeconds(instance.Expires))
	if instance.Complete {
		root.CreateAttr("Complete", "true")
	}
	if instance.Full {
		root.CreateAttr("mbms2008:FullFDT", "true")
	}
	for i := range instance.Files {
		marshalFile(root.CreateElement("File"), &instance.Files[i])
	}
	root.CreateElement("sv:schemaVersion").SetText("3")
	delimit(root)
	document.Indent(1)
	text, _ := document.WriteToBytes() // a buffer takes every write
	return text
}

func marshalFile(e *etree.Element, file *fdt.File) {
	set := func(name string, value any) {
		if value != "" {
			e.CreateAttr(name, fmt.Sprint(value))
		}
	}
	set("Content-Location", file.URI)
	set("TOI", file.TOI)
	set("Content-Length", file.ContentLength)
	set("Transfer-Length", file.TransferLength)
	set("Content-Type", file.ContentType)
	set("Content-Encoding", file.ContentEncoding)
	set("Content-MD5", file.MD5)
	set("FEC-OTI-FEC-Encoding-ID", int(file.FEC.Scheme))
	set("FEC-OTI-Encoding-Symbol-Length", file.FEC.SymbolSize)
	if fec := file.FEC; fec.Scheme == fdt.Raptor { // RFC 5053 3.2.3
		info := append(appendUint(nil, uint64(fec.Blocks), 2), byte(fec.SubBlocks), byte(fec.Alignment))
		set("FEC-OTI-Scheme-Specific-Info", base64.StdEncoding.EncodeToString(info))
	} else {
		set("FEC-OTI-Maximum-Source-Block-Length", fec.MaxBlockLength)
	}
	set("mbms2012:File-ETag", file.ETag)

	marshalCache(e, file.Cache)
	delimit(e)
	for i, alternates := range file.Alternates {
		var list *etree.Element
		for j, alternate := range alternates {
			if j == 0 || !alternate.Until.Equal(alternates[j-1].Until) {
				list = e.CreateElement("mbms2012:Alternate-Content-Location-" + strconv.Itoa(i+1))
			}
			if !alternate.Until.IsZero() {
				list.CreateAttr("Availability-Time", alternate.Until.UTC().Format(time.RFC3339Nano))
			}
			list.CreateElement("mbms2012:Alternate-Content-Location").SetText(alternate.URL)
		}
	}
	delimit(e)
	for _, group := range file.Groups {
		e.CreateElement("Group").SetText(group)
	}
}

func marshalCache(file *etree.Element, cache fdt.CacheControl) {
	if cache == (fdt.CacheControl{}) {
		return
	}
	control := file.CreateElement("mbms2007:Cache-Control")
	if cache.NoCache {
		control.CreateElement("mbms2007:no-cache").SetText("true")
	}
	if cache.MaxStale {
		control.CreateElement("mbms2007:max-stale").SetText("true")
	}
	if !cache.Expires.IsZero() {
		control.CreateElement("mbms2007:Expires").SetText(ntpSeconds(cache.Expires))
	}
}

func delimit(e *etree.Element) { e.CreateElement("sv:delimiter").SetText("0") }

// ntpSeconds counts from 1900, and wraps in 2036 (RFC 6726 3.3).
func ntpSeconds(t time.Time) string {
	return strconv.FormatUint(uint64(uint32(t.Unix()+2_208_988_800)), 10)
}
