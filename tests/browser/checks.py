"""What can be wrong with a report in a browser."""

from urllib.request import urlopen

MOST_BYTES = 5_000_000
SCREEN = {"width": 1280, "height": 800}
A4_TEXT = {"width": 688, "height": 1000}
# Boxes are shrunk by the space that a font leaves above and below its letters.
LABEL_FAULTS = """() => {
  const frame = document.querySelector("svg").getBoundingClientRect(), found = [];
  const labels = [...document.querySelectorAll("text")].map(each => {
    const box = each.getBoundingClientRect(), room = Math.min(box.width, box.height) * 0.12;
    return {text: each.textContent.trim(), left: box.left + room, right: box.right - room,
            top: box.top + room, bottom: box.bottom - room};
  }).filter(each => each.text);
  labels.forEach((a, place) => {
    if (a.left < frame.left || a.right > frame.right ||
        a.top < frame.top || a.bottom > frame.bottom)
      found.push(`'${a.text}' is cut off`);
    for (const b of labels.slice(place + 1))
      if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)
        found.push(`'${a.text}' overlaps '${b.text}'`);
  });
  return found;
}"""
TOO_WIDE = """() => [document.documentElement, ...document.querySelectorAll("section")]
  .some(each => each.scrollWidth > each.clientWidth + 1)"""


def faults(browser, path):
    found = ["the file is over 5 MB"] * (path.stat().st_size > MOST_BYTES)
    context = browser.new_context(viewport=SCREEN, offline=True)
    page = context.new_page()
    page.on("pageerror", lambda error: found.append(f"script error: {error}"))
    page.on("console", lambda message: found.append(f"console: {message.text}"))
    page.on("dialog", lambda dialog: (found.append("a script has run"), dialog.dismiss()))
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    found += [f"it asks for {url}" for url in requests[1:] if not url.startswith("data:")]
    if page.locator("header").bounding_box()["height"] > SCREEN["height"]:
        found.append("the first screen does not fit")
    found += ["it is wider than the screen"] * page.evaluate(TOO_WIDE)
    page.emulate_media(media="print")
    page.set_viewport_size(A4_TEXT)
    found += ["it is wider than the paper"] * page.evaluate(TOO_WIDE)
    images = page.evaluate(
        "[...document.images].map(each => [each.alt, each.src, each.naturalWidth])"
    )
    drawing = context.new_page()
    for title, address, width in images:
        found += [f"{title}: it does not load"] * (not width)
        if address.startswith("data:"):
            with urlopen(address) as content:
                drawing.set_content(content.read().decode())
            found += [f"{title}: {fault}" for fault in drawing.evaluate(LABEL_FAULTS)]
    context.close()
    return found
