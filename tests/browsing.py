"""Open a page from disk in headless Chromium, and check what every page must satisfy."""

_FAULTS = """() => {
  document.querySelectorAll('details').forEach(folded => folded.open = true);
  const frames = [...document.querySelectorAll('.frame[hidden]')];
  frames.forEach(frame => frame.hidden = false);
  const size = element => element.getBoundingClientRect();
  const faults = [];
  for (const chart of document.querySelectorAll('figure svg')) {
    const marks = [...chart.querySelectorAll('.role-mark > *')].filter(m => size(m).width + size(m).height > 0);
    if (size(chart).width < 200 || !marks.length) faults.push('blank chart: ' + chart.parentElement.ariaLabel);
  }
  for (const math of document.querySelectorAll('math')) {
    if (!(math instanceof MathMLElement) || !size(math).height || math.textContent.includes('\\\\'))
      faults.push('not typeset: ' + math.textContent);
  }
  frames.forEach(frame => frame.hidden = true);
  document.querySelectorAll('details').forEach(folded => folded.open = false);
  return faults;
}"""


def opened(browser, path):
    """No request but for the page itself, no error, every chart drawn and every equation typeset."""
    page, faults = browser.new_page(offline=True), []
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(path.as_uri())
    assert [*page.evaluate(_FAULTS), *faults] == [], path.name
    return page
