package mobile_test

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/go-mbms/mbms/fdt"
	"github.com/go-mbms/mbms/mbmstest"
	"github.com/go-mbms/mbms/mobile"
)

func TestDatagramsBecomeARepairedAndAcknowledgedFile(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.ClientID = "15550100"
		a.start()
		began := time.Now()
		session := a.join(repairAfter10s, ackAfter20s)
		a.broadcast(session, 2, 3, 7)
		ok(t, session.Leave())
		pass(9 * time.Second)

		digest := md5.Sum(content)
		file := a.one(mobile.EventFileStarted).File
		equal(t, "URI", file.URI, fileURI)
		equal(t, "MD5", file.MD5, base64.StdEncoding.EncodeToString(digest[:]))
		equal(t, "lengths", [2]int64{file.ContentLength, file.TransferLength}, [2]int64{10240, 10240})
		equal(t, "left", a.one(mobile.EventSessionEnded).Left, true)
		equal(t, "joined", must(session.Joined()), false)
		equal(t, "due", a.one(mobile.EventRepairScheduled).DueMillis, began.UnixMilli()+10_000)
		progress := must(must(session.Progress()).Get(0))
		equal(t, "progress", *progress, mobile.Progress{File: progress.File, AirBytes: 7 * symbolSize, Repairing: true})
		equal(t, "requests before the back-off", len(a.bmsc.Requests()), 0)

		pass(time.Minute)
		done := a.published(mobile.StatusRepaired)
		equal(t, "bytes", [3]int64{done.Size, done.AirBytes, done.RepairBytes}, [3]int64{10240, 7168, 3072})
		equal(t, "digest checked", done.DigestChecked, true)
		equal(t, "origin", [2]any{done.Service.ID, done.Session.ID}, [2]any{"news", session.ID})
		equal(t, "stats", *must(session.Stats()), mobile.Stats{
			SymbolsReceived: 7, SymbolsLost: 3, BytesRepaired: 3072, Requests: 1, FilesRepaired: 1,
		})
		asked := a.bmsc.Requests()[0]
		equal(t, "time of repair", asked.Time.Sub(began), 10*time.Second)
		equal(t, "symbols", slices.Equal(asked.Symbols, []mbmstest.Symbol{{ESI: 2}, {ESI: 3}, {ESI: 7}}), true)

		reported := a.one(mobile.EventReceptionReported)
		equal(t, "report", [2]string{reported.ReportType, reported.Server}, [2]string{"RAck", "http://report.test/"})
		equal(t, "its session", must(reported.Sessions.Get(0)).ID, session.ID)
		mentions(t, a.reports(), "receptionAcknowledgement", ">"+fileURI+"<", `clientId="15550100"`)
	})
}

// feedEvents plays a FLUTE receiver that loses one symbol, and returns what it holds.
func (a *app) feedEvents(session *mobile.Session, file mbmstest.File, lost int32) []byte {
	a.t.Helper()
	instance := a.serve(file)
	toi, held := int64(instance.Objects[0].File.TOI), make([]byte, len(content))
	ok(a.t, lend(instance.XML, func(document []byte) error { return session.FDT(int32(instance.ID), document) }))
	for esi := range int32(10) {
		if esi != lost {
			equal(a.t, "a new symbol is wanted", must(session.Wants(toi, 0, esi)), true)
			equal(a.t, "the first is wanted", must(session.Wants(toi, 0, 0)), esi == 0)
			copy(held[esi*symbolSize:], content[esi*symbolSize:][:symbolSize])
			ok(a.t, session.Symbol(toi, 0, esi))
		}
	}
	ok(a.t, session.CloseObject(toi))
	return held
}

func TestAnAppWithItsOwnReceiverGetsRepairData(t *testing.T) {
	for name, alternates := range map[string][]fdt.Alternate{"symbols": nil, "ranges": {{URL: "http://ranges.test/a"}}} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, a *app) {
				a.config.FilesDir = ""
				a.start()
				file := mbmstest.File{URI: fileURI, Data: content, Alternates: [2][]fdt.Alternate{alternates}}
				held := a.feedEvents(a.join(repairAfter10s), file, 4)
				pass(time.Minute)

				for _, data := range a.all(mobile.EventRepairData) {
					if equal(t, "IsSymbol", data.IsSymbol, alternates == nil); data.IsSymbol {
						copy(held[data.ESI*symbolSize:], data.Bytes)
					} else {
						copy(held[data.Offset:], data.Bytes)
					}
				}
				equal(t, "the app holds the content", bytes.Equal(held, content), true)
				done := a.one(mobile.EventFileDone)
				equal(t, "outcome", [2]string{done.Status, done.Path}, [2]string{mobile.StatusRepaired, ""})
			})
		})
	}
}

func TestABadVerdictHasTheFileFetchedWhole(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.config.FilesDir, a.config.HostVerifies = "", true
		a.onEvent = func(event *mobile.Event) error {
			if event.Type != mobile.EventVerdictNeeded {
				return nil
			}
			return event.Session.Verdict(event.File.ID, len(a.all(mobile.EventVerdictNeeded)) > 1)
		}
		a.start()
		session := a.join(repairAfter10s)
		a.feedEvents(session, mbmstest.File{URI: fileURI, Data: content}, -1)
		ok(t, session.CloseSession())
		pass(time.Minute)

		equal(t, "discarded", a.one(mobile.EventDiscard).File.URI, fileURI)
		done := a.one(mobile.EventFileDone)
		equal(t, "status", done.Status, mobile.StatusRepaired)
		equal(t, "bytes repaired", done.RepairBytes, 10240)
		equal(t, "left", a.one(mobile.EventSessionEnded).Left, false)
	})
}

func TestAFailedFileCanBeRetried(t *testing.T) {
	bothWays(t, func(t *testing.T, a *app) {
		a.start()
		a.bmsc.Script("http://repair.test", mbmstest.Refuse)
		session := a.join(repairAfter10s)
		a.broadcast(session, 0)
		ok(t, session.Leave())
		pass(time.Minute)
		failed := a.one(mobile.EventFileDone)
		equal(t, "status", failed.Status, mobile.StatusFailed)
		fails(t, failed.Err, mobile.CauseNoServer, "refused")

		fails(t, session.Retry(failed.File.ID+100), mobile.CauseNotFound)
		ok(t, session.Retry(failed.File.ID))
		pass(time.Minute)
		equal(t, "status after the retry", a.all(mobile.EventFileDone)[1].Status, mobile.StatusRepaired)
	})
}

// 9.3.7.3.
func TestBroadcastRepairCanBeJoinedOrDeclined(t *testing.T) {
	const sdp = "v=0\nt=0 0\na=flute-tsi:9\nm=application 4009 FLUTE/UDP 0\nc=IN IP4 233.252.0.9/1\n"
	offered := func(a *app) *mobile.Session {
		a.start()
		a.bmsc.Script("http://repair.test", mbmstest.RedirectToBroadcast("http://repair.test/9.sdp", []byte(sdp)))
		session := a.join(repairAfter10s)
		a.broadcast(session, 5)
		ok(a.t, session.Leave())
		pass(time.Minute)
		channel := a.one(mobile.EventRepairOffered).Channel
		equal(a.t, "channel", [3]any{channel.Address, channel.Port, channel.TSI}, [3]any{"233.252.0.9", int32(4009), int64(9)})
		return session
	}
	bothWays(t, func(t *testing.T, a *app) {
		carrier := must(offered(a).JoinRepair())
		a.sender = mbmstest.Sender{TSI: 9}
		a.broadcast(carrier, 0, 1)
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
		equal(t, "requests", len(a.bmsc.Requests()), 1)
	})
	bothWays(t, func(t *testing.T, a *app) {
		ok(t, offered(a).DeclineRepair())
		pass(time.Minute)
		a.published(mobile.StatusRepaired)
		equal(t, "requests", len(a.bmsc.Requests()), 2)
	})
}

func TestPacketTSI(t *testing.T) {
	sender := mbmstest.Sender{TSI: 0xbeef}
	datagram := sender.Close().Datagram()
	equal(t, "TSI", must(mobile.PacketTSI(datagram, int32(len(datagram)))), 0xbeef)
	fails(t, errorOf(mobile.PacketTSI(datagram, 2)), "")
}

func TestTheLibraryCanOpenTheSocket(t *testing.T) {
	vacant := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	address := vacant.LocalAddr().(*net.UDPAddr)
	vacant.Close()

	a, done := newApp(t, false), make(chan struct{})
	a.onEvent = func(event *mobile.Event) error {
		if event.Type == mobile.EventFileDone {
			close(done)
		}
		return nil
	}
	a.start()
	ok(t, must(a.add().Join(&mobile.Channel{Address: "127.0.0.1", Port: int32(address.Port), TSI: 7})).Receive(""))
	air := must(net.DialUDP("udp4", nil, address))
	defer air.Close()
	for packet := range a.serveContent().Packets() {
		must(air.Write(packet.Datagram()))
	}
	<-done
	a.published(mobile.StatusReceived)
}

func TestReceiveSaysWhyItCannot(t *testing.T) {
	driving(t, func(t *testing.T, a *app) {
		a.start()
		fails(t, a.join().Receive(""), "", "Driver")
	})
	bothWays(t, func(t *testing.T, a *app) {
		a.config.FilesDir = ""
		a.start()
		fails(t, a.join().Receive(""), "", "FilesDir")
	})
}
