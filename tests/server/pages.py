import urllib.request


def fetch(daemon, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(daemon.url("http") + path, timeout=60) as response:
        return response.read().decode()
