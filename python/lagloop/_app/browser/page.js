// What the user does. page.py puts its constants and show.js before this file.

const OF_A_FILE = ["sheet", "decimal"]
const OF_ITS_TIMES = ["window_start", "window_end"]
const OF_ITS_COLUMNS = [
  ...Object.keys(ROLES), ...OF_ITS_TIMES,
  "sample_time", "step_size", "step_time", "time_unit", "run", "date_order", "u_before",
]
const OF_A_DEVICE = [
  "device_sample_time", "device_options", "sensor_low", "sensor_high",
  "installed_0", "installed_1", "installed_2", "installed_3",
]
// A drag is rounded to about a pixel, and one shorter than a few of those was meant as a click.
const DRAG_RESOLUTION = 1e-3
const SHORTEST_DRAG = 5e-3
const COPIED_MS = 1500

function asBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "")
    reader.onerror = () => reject(reader.error)
    reader.readAsDataURL(file)
  })
}

async function copy(block, button) {
  try {
    await navigator.clipboard.writeText(block.textContent)
  } catch {
    // A notebook on plain HTTP has no clipboard API.
    getSelection().selectAllChildren(block)
    if (!document.execCommand("copy")) return
  }
  if (button.textContent === "Copied") return
  const label = button.textContent
  button.textContent = "Copied"
  setTimeout(() => (button.textContent = label), COPIED_MS)
}

function save(name, html) {
  const link = element("a")
  link.href = URL.createObjectURL(new Blob([html], {type: "text/html"}))
  link.download = name
  link.click()
}

class Controls {
  constructor(model, page) {
    this.model = model
    this.page = page
    this.fields = page.elements
    this.show = new Display(model, page)
    this.serial = Math.max(model.answered, model.form.serial ?? 0)
    this.exclude = []
    this.isLost = false
  }

  start() {
    const {model, fields, show} = this
    const devices = Object.entries(DEVICES).map(([name, label]) => new Option(label, name))
    fields.device.append(new Option("Any PID", ""), ...devices)
    const step = (MS_STOPS[1] - MS_STOPS[0]).toFixed(2)
    Object.assign(fields.ms, {min: MS_STOPS[0], max: MS_STOPS.at(-1), step, value: DEFAULT_MS})
    show.text("limit", `At most ${model.upload_limit / 1e6} MB.`)
    for (const part of ["file", "log", "fit", "device", "tuning"]) {
      show[part]()
      model.on(part, () => {
        show[part]()
        if (part !== "tuning") this.refresh()
      })
    }
    // A form that was sent while the file was being read lacked its guesses.
    model.on("file", () => this.serial > model.file.serial && this.send())
    model.on("answered", () => this.showProgress())
    model.on("msg:custom", (message) => this.receive(message))
    this.restore()
    this.listen()
    this.refresh()
  }

  // A notebook draws the page anew when its output is shown again.
  restore() {
    const {serial, exclude, ...texts} = this.model.form
    if (!(serial > this.model.file.serial)) return
    for (const [name, text] of Object.entries(texts)) this.fields[name].value = text
    this.exclude = exclude
  }

  listen() {
    const {page, show} = this
    page.onsubmit = (event) => event.preventDefault()
    page.onchange = ({target}) => this.changed(target)
    this.fields.ms.oninput = () => this.send()
    // Jupyter would take a typed key for one of its shortcuts.
    page.onkeydown = (event) => event.stopPropagation()
    page.ondragover = page.ondragleave = page.ondrop = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return
      event.preventDefault()
      event.stopPropagation()
      show.part("drop").classList.toggle("over", event.type === "dragover")
      if (event.type === "drop") this.upload(event.dataTransfer.files[0])
    }
    for (const plot of ["output_plot", "input_plot"]) {
      const dragged = show.source(plot, "dragged")
      dragged.properties.data.change.connect(() => {
        if (page.isConnected) this.dragged(dragged.data.start[0], dragged.data.end[0])
      })
    }
    for (const button of page.querySelectorAll("[data-copy]")) {
      button.onclick = () => copy(show.part(button.dataset.copy), button)
    }
    show.part("download").onclick = () => {
      show.busy(true, "Writing the report…")
      this.model.send_msg({kind: "report"})
    }
    for (const event of ["connection_lost", "client_reconnected"]) {
      this.model.document?.on_event(event, () => {
        this.isLost = event === "connection_lost"
        this.showProgress()
      })
    }
  }

  changed(field) {
    if (field.type === "file") {
      this.upload(field.files[0])
      // Otherwise the same file could not be chosen again after it was mended.
      field.value = ""
    } else if (OF_A_FILE.includes(field.name)) {
      this.open({kind: "reopen"})
    } else if (!["drag", "ms"].includes(field.name)) {
      if (field.name === "device") this.clear(OF_A_DEVICE)
      if (["time", "sample_time", "run"].includes(field.name)) this.clearTimes()
      this.send()
    }
  }

  clear(names) {
    for (const name of names) this.fields[name].value = ""
  }

  clearTimes() {
    this.clear(OF_ITS_TIMES)
    this.exclude = []
  }

  nextForm() {
    const {drag, ...texts} = Object.fromEntries(new FormData(this.page))
    this.serial += 1
    this.refresh()
    return {...texts, exclude: [...this.exclude], serial: this.serial}
  }

  send() {
    this.model.form = this.nextForm()
  }

  open(message) {
    this.clear(OF_ITS_COLUMNS)
    this.clearTimes()
    this.model.send_msg({...message, form: this.nextForm()})
  }

  async upload(file) {
    if (!file) return
    if (file.size > this.model.upload_limit) return this.refuse(file.name)
    this.show.text("upload-error", "")
    this.show.busy(true)
    try {
      const content = await asBase64(file)
      this.clear(OF_A_FILE)
      this.open({kind: "upload", name: file.name, content})
    } catch (error) {
      this.show.text("upload-error", `Error: ${file.name} cannot be read: ${error.message}`)
      this.showProgress()
    }
  }

  refuse(name) {
    this.show.text(
      "upload-error",
      `Error: ${name} is over the limit of ${this.model.upload_limit / 1e6} MB for an upload; ` +
        "give its path to lagloop app or to ll.app instead",
    )
  }

  receive(message) {
    if (message.too_large) return this.refuse(message.too_large)
    this.show.message("report-message", message)
    if (message.html) save("lagloop-report.html", message.html)
    this.showProgress()
  }

  dragged(from, to) {
    const times = this.model.log.data.t
    const span = times[times.length - 1] - times[0]
    if (!(to - from > SHORTEST_DRAG * span)) return
    const power = Math.floor(Math.log10(DRAG_RESOLUTION * span))
    const rounded = (time) =>
      Number((Math.round(time / 10 ** power) * 10 ** power).toFixed(Math.max(-power, 0)))
    const [start, end] = [from, to].map(rounded)
    if (this.fields.drag.value === "exclude") {
      this.exclude.push([start, end])
    } else {
      this.fields.window_start.value = start
      this.fields.window_end.value = end
    }
    this.send()
  }

  undoButton(label, undo) {
    const button = element("button", `${label} ×`)
    button.type = "button"
    button.title = "Undo"
    button.onclick = () => {
      undo()
      this.send()
    }
    return button
  }

  refresh() {
    const buttons = this.exclude.map(([start, end], k) =>
      this.undoButton(`Left out: ${start} to ${end}`, () => this.exclude.splice(k, 1)),
    )
    const [start, end] = OF_ITS_TIMES.map((name) => this.fields[name].value)
    if (start || end) {
      const label = `Window: ${start || "start"} to ${end || "end"}`
      buttons.unshift(this.undoButton(label, () => this.clear(OF_ITS_TIMES)))
    }
    this.show.part("stretches").replaceChildren(...buttons)
    this.show.form()
    this.show.shading(this.exclude)
    this.showProgress()
  }

  showProgress() {
    if (this.isLost) this.show.busy(true, "The server has stopped. Start it, and reload.")
    else this.show.busy(this.model.answered < this.serial)
  }
}

export function render({model, el}) {
  el.innerHTML = MARKUP
  const page = el.querySelector("form")
  for (const place of page.querySelectorAll("[data-plot]")) {
    place.append(model.get_child(place.dataset.plot))
  }
  new Controls(model, page).start()
}
