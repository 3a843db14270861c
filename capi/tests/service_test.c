/* Announcements, registration, and reports. */
#include "tests.h"

#define PART(type, uri) "\n--next\nContent-Type: " type "\nContent-Location: file:///" uri "\n\n"

static const char bundle[] =
    "Content-Type: multipart/related; boundary=next\n"
    PART("application/mbms-user-service-description+xml", "usd.xml")
    "<bundleDescription><userServiceDescription serviceId='news' serviceClass='urn:example:video'>"
    "<name lang='en'>News</name><name lang='de'>Nachrichten</name><serviceLanguage>de</serviceLanguage>"
    "<requiredCapabilities><feature>22</feature></requiredCapabilities>"
    "<deliveryMethod sessionDescriptionURI='file:///news.sdp' associatedProcedureDescriptionURI='file:///adpd.xml'"
    " accessPointName='mbms.test'><alternativeAccessDelivery><unicastAccessURI>http://register.test/</unicastAccessURI>"
    "</alternativeAccessDelivery><broadcastAppService><basePattern>http://cdn.test/hd/</basePattern></broadcastAppService>"
    "</deliveryMethod>"
    "<mediaPresentationDescription><mpdURI>file:///news.mpd</mpdURI></mediaPresentationDescription>"
    "<appService appServiceDescriptionURI='file:///news.mpd' mimeType='application/dash+xml'><identicalContent>"
    "<basePattern>http://cdn.test/hd/</basePattern><basePattern>http://web.test/hd/</basePattern></identicalContent></appService>"
    "<schedule><scheduleDescriptionURI>file:///schedule.xml</scheduleDescriptionURI></schedule>"
    "<availabilityInfo><infoBinding><serviceArea>12</serviceArea></infoBinding></availabilityInfo>"
    "<consumptionReporting consumptionReportingURI='file:///adpd.xml'/>"
    "</userServiceDescription></bundleDescription>"
    PART("application/sdp", "news.sdp")
    "v=0\nt=0 0\na=mbms-mode:broadcast-mbsfn 16838928\na=source-filter: incl IN IP4 * 192.0.2.1\na=flute-tsi:7\n"
    "m=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.1/1\n"
    PART("application/mbms-associated-procedure-description+xml", "adpd.xml")
    ADPD("<consumptionReport offsetTime='5' randomTimePeriod='0'><serviceURI>http://consumption.test/</serviceURI>"
         "<location>MBMS SAI</location></consumptionReport>")
    PART("application/mbms-schedule+xml", "schedule.xml")
    "<scheduleDescription><serviceSchedule><sessionSchedule><start>2030-01-01T00:00:00Z</start><stop>2030-01-01T01:00:00Z</stop>"
    "<reoccurencePattern>daily</reoccurencePattern></sessionSchedule></serviceSchedule></scheduleDescription>"
    PART("application/dash+xml", "news.mpd") "<MPD/>"
    "\n--next--\n";

static void announce(rig *r)
{
    mbms_service **services;
    open_client(r);
    OK(mbms_client_announce(r->client, TEXT(bundle), &services));
    EXPECT(services[0] && !services[1]);
    r->service = services[0];
    mbms_free(services);
}

void an_announcement_is_described(rig *r)
{
    announce(r);
    mbms_description *d;
    OK(mbms_service_describe(r->service, &d));
    close_client(r); /* What was returned is the caller's. */

    SAME(d->id, "news");
    SAME(d->service_class, "urn:example:video");
    SAME(d->names[1]->language, "de");
    SAME(d->names[1]->text, "Nachrichten");
    SAME(d->languages[0], "de");
    EXPECT(!d->names[2] && d->service_areas.count == 1 && d->service_areas.items[0] == 12);
    EXPECT(d->required_capabilities.count == 1 && d->required_capabilities.items[0] == 22);
    SAME(d->mpd_uri, "file:///news.mpd");
    SAME(d->app_services[0]->mime_type, "application/dash+xml");
    SAME(d->app_services[0]->identical_content[0][1], "http://web.test/hd/");

    const mbms_channel *channel = d->channels[0];
    SAME(channel->address, "233.252.0.1");
    SAME(channel->source, "192.0.2.1");
    SAME(channel->apn, "mbms.test");
    SAME(channel->protection_uri, "");
    SAME(channel->broadcast_patterns[0], "http://cdn.test/hd/");
    SAME(channel->media[0]->type, "application");
    EXPECT(channel->port == 4000 && channel->has_tsi && channel->tsi == 7 && !channel->streaming);
    EXPECT(channel->tmgi == 16838928 && channel->mbsfn && channel->alternative_tmgis[0] == 0);
    mbms_free(d);
}

void an_announcement_has_a_schedule_and_fragments(rig *r)
{
    const int64_t hour = 3600000;
    announce(r);
    mbms_occurrence **days;
    OK(mbms_service_occurrences(r->service, START_MS + hour, 2, &days));
    EXPECT(days[0]->start_ms == START_MS + 24 * hour && days[1]->stop_ms == START_MS + 49 * hour && !days[2]);
    mbms_free(days);
    FAILS(mbms_service_occurrences(r->service, 0, SIZE_MAX, &days), MBMS_ERR_ARGUMENT, "most");

    mbms_fragment *mpd;
    OK(mbms_client_fragment(r->client, "file:///news.mpd", &mpd));
    SAME(mpd->content_type, "application/dash+xml");
    EXPECT(mpd->document.length == 6 && memcmp(mpd->document.data, "<MPD/>", 6) == 0);
    mbms_free(mpd);
    FAILS(mbms_client_fragment(r->client, "file:///other.mpd", &mpd), MBMS_ERR_NOT_FOUND, "other.mpd");

    char **uris;
    OK(mbms_client_fragment_uris(r->client, &uris));
    SAME(uris[1], "file:///news.mpd");
    mbms_free(uris);
}

void a_service_that_the_usd_leaves_out_is_withdrawn(rig *r)
{
    static const char newer[] =
        "Content-Type: multipart/related; boundary=next\n"
        PART("application/mbms-user-service-description+xml", "usd.xml")
        "<bundleDescription><userServiceDescription serviceId='sport'><deliveryMethod sessionDescriptionURI='file:///s.sdp'/>"
        "</userServiceDescription></bundleDescription>"
        PART("application/sdp", "s.sdp") "v=0\nt=0 0\na=flute-tsi:8\nm=application 4000 FLUTE/UDP 0\nc=IN IP4 233.252.0.2/1\n"
        "\n--next--\n";
    announce(r);
    OK(mbms_client_announce(r->client, TEXT(newer), NULL));
    const mbms_event *e = await(r, MBMS_EVENT_SERVICE_WITHDRAWN);
    EXPECT(e->service == r->service && e->error == MBMS_ERR_NOT_FOUND);
    FAILS(mbms_service_join(r->service, 0, &r->session), MBMS_ERR_ARGUMENT, "no channel 0");
}

void an_adpd_in_band_takes_effect(rig *r)
{
    r->config.files_dir = NULL;
    join(r, ADPD(STATS_AFTER_20S));
    OK(mbms_session_metadata(r->session, 2, "file:///adpd.xml", NULL, TEXT(ADPD(REPAIR_AFTER_10S))));
    tell_symbols(r, 5);
    OK(mbms_session_leave(r->session));
    HAS(await(r, MBMS_EVENT_SEND)->request->url, "http://repair.test/");
}

void consumption_is_reported_with_the_location(rig *r)
{
    static const uint32_t here[] = {11, 12}, elsewhere[] = {13};
    const mbms_numbers others = {elsewhere, 1};
    mbms_location location = {.intra_frequency = {here, 2}, .inter_frequency = &others, .inter_frequency_count = 1};
    announce(r);
    OK(mbms_client_locate(r->client, &location, sizeof location));
    OK(mbms_service_consume(r->service, MBMS_BEARER_BROADCAST));

    const mbms_request *request = await(r, MBMS_EVENT_SEND)->request;
    EXPECT(request->procedure == MBMS_PROCEDURE_CONSUMPTION && r->now_ms == START_MS + 5000);
    SAME(request->method, "POST");
    SAME(request->apn, "mbms.test");
    HAS(request->body.data, "consumptionType=\"1\"");
    HAS(request->body.data, ">13<");
    const char *const *header = request->headers;
    while (*header && strncmp(*header, TEXT("Content-Type: ")) != 0)
        header++;
    EXPECT(*header);
    respond(r->event->answer, 200);
    EXPECT(await(r, MBMS_EVENT_CONSUMPTION_REPORTED)->consumption_type == 1);

    /* The report of the stop outlives the service's handle. */
    OK(mbms_service_close(r->service));
    respond(await(r, MBMS_EVENT_SEND)->answer, 200);
    FAILS(mbms_service_consume(r->service, MBMS_BEARER_NONE), MBMS_ERR_HANDLE, "service has ended");
    SAME(await(r, MBMS_EVENT_CONSUMPTION_REPORTED)->service_id, "news");
}

void a_device_registers_and_deregisters(rig *r)
{
    r->config.msisdn = "15550100";
    announce(r);
    OK(mbms_service_register(r->service));
    mbms_answer *answer = await(r, MBMS_EVENT_SEND)->answer;
    EXPECT(r->event->request->procedure == MBMS_PROCEDURE_REGISTRATION);
    OK(mbms_answer_status(answer, 200));
    OK(mbms_answer_write(answer, TEXT(ADPD(REPAIR_AFTER_10S))));
    OK(mbms_answer_end(answer, MBMS_ENDING_COMPLETE, NULL));
    EXPECT(await(r, MBMS_EVENT_REGISTRATION_DONE)->error == MBMS_OK && !r->event->deregister);

    OK(mbms_service_deregister(r->service));
    respond(await(r, MBMS_EVENT_SEND)->answer, 200);
    EXPECT(await(r, MBMS_EVENT_REGISTRATION_DONE)->deregister);
}

static void observe(rig *r, int64_t after_ms, mbms_observation observation)
{
    r->now_ms += after_ms;
    OK(mbms_session_observe(r->session, &observation, sizeof observation));
}

void what_a_player_observes_is_reported(rig *r)
{
    static const char sdp[] =
        "v=0\nt=0 0\na=source-filter: incl IN IP4 * 192.0.2.1\nc=IN IP4 233.252.0.1/1\n"
        "a=3GPP-QoE-Metrics:metrics={Initial_Buffering_Duration|Rebuffering_Duration|Content_Access_Time|Network_Resource};rate=End\n"
        "m=video 4000 RTP/AVP 96\na=rtpmap:96 H264/90000\n"
        "a=3GPP-QoE-Metrics:metrics={Successive_Loss|Codec_ImageSize|Corruption_Duration};rate=End\n";
    open_client(r);
    OK(mbms_client_add(r->client, "tv", &r->service));
    OK(mbms_service_metadata(r->service, NULL, NULL, TEXT(ADPD(STATS_AFTER_20S))));
    OK(mbms_service_join_sdp(r->service, TEXT(sdp), &r->session));

    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_CELL_CHANGED, .cell = "00101000A1B2"});
    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_CONTENT_REQUESTED, .ago_ms = 250});
    observe(r, 500, (mbms_observation){.type = MBMS_OBSERVED_RTP_PACKET, .sequence = 10});
    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_RTP_PACKET, .sequence = 14});
    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_CODEC_CHANGED, .image_size = "176x144"});
    observe(r, 1500, (mbms_observation){.type = MBMS_OBSERVED_PLAYING});
    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_FRAME_DECODED, .npt_us = 0});
    observe(r, 40, (mbms_observation){.type = MBMS_OBSERVED_FRAME_DECODED, .npt_us = 40000, .corrupt = true});
    observe(r, 40, (mbms_observation){.type = MBMS_OBSERVED_FRAME_DECODED, .npt_us = 80000});
    observe(r, 1000, (mbms_observation){.type = MBMS_OBSERVED_STALLED});
    observe(r, 2500, (mbms_observation){.type = MBMS_OBSERVED_FRAME_PLAYED, .npt_us = 120000});
    OK(mbms_session_leave(r->session));

    const uint8_t *report = await(r, MBMS_EVENT_SEND)->request->body.data;
    HAS(report, "networkResourceCellId=\"00101000A1B2\"");
    HAS(report, "contentAccessTime=\"0.75\"");
    HAS(report, "initialBufferingDuration=\"1.5\"");
    HAS(report, "totalRebufferingDuration=\"2.5\"");
    HAS(report, "totalNumberofSuccessivePacketLoss=\"3\"");
    HAS(report, "totalCorruptionDuration=\"80\"");
    HAS(report, "codecImageSize=\"176x144\"");
    respond(r->event->answer, 200);
    SAME(await(r, MBMS_EVENT_RECEPTION_REPORTED)->report_type, "StaR-all");
    SAME(r->event->server, "http://report.test/");
}

void the_management_object_asks_for_metrics(rig *r)
{
    static const uint32_t received[] = {7}, total[] = {10};
    mbms_management_object object = {
        .enabled = true, .apn = "qoe.test", .rules = STATS_AFTER_20S, .session = "metrics={Object_Loss};rate=End"};
    join(r, ADPD(REPAIR_AFTER_10S));
    OK(mbms_client_set_management_object(r->client, &object, sizeof object));
    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_OBJECT_RECEIVED});
    observe(r, 0, (mbms_observation){.type = MBMS_OBSERVED_OBJECT_RECEIVED});
    mbms_observation lost = {.type = MBMS_OBSERVED_OBJECT_LOST, .size = -1, .symbols_received = {received, 1}};
    FAILS(mbms_session_observe(r->session, &lost, sizeof lost), MBMS_ERR_ARGUMENT, "symbols_total");
    lost.symbols_total = (mbms_numbers){total, 1};
    observe(r, 0, lost);
    FAILS(mbms_session_add_dash_report(r->session, TEXT("<ReceptionReport/>")), MBMS_ERR_UNWANTED, "DASH");
    OK(mbms_session_leave(r->session));

    const mbms_request *request = await(r, MBMS_EVENT_SEND)->request;
    SAME(request->apn, "qoe.test");
    HAS(request->body.data, "numberOfReceivedObjects=\"2\"");
    HAS(request->body.data, "numberOfLostObjects=\"1\"");
}
