// The header in C++11, where one deleter serves all that the library returns.
#include <cstdio>
#include <memory>

#include <mbms.h>

template <class T> using owned = std::unique_ptr<T, decltype(&mbms_free)>;

int main()
{
    mbms_config config{};
    mbms_client *client;
    mbms_service *service;
    mbms_description *raw;
    if (mbms_client_open(&config, sizeof config, &client) < 0 || mbms_client_add(client, "news", &service) < 0 ||
        mbms_service_describe(service, &raw) < 0) {
        std::fprintf(stderr, "%s\n", mbms_last_error());
        return 1;
    }
    owned<mbms_description> description(raw, mbms_free);
    std::puts(description->id);
    return mbms_client_close(client, [](void *, const mbms_event *event) { std::puts(event->text); }, nullptr);
}
