// Draws each part's content. A text from a file is only ever set as textContent.

const ROLES = {input: "input", output: "output", time: "time", setpoint: "set point"}
const SVG = "http://www.w3.org/2000/svg"

function element(tag, ...children) {
  const made = document.createElement(tag)
  made.append(...children)
  return made
}

function sentence(text) {
  return `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`
}

function sparkline(values) {
  const low = Math.min(...values)
  const span = Math.max(...values) - low
  const height = (value) => (span ? 1 - (value - low) / span : 0.5)
  const line = document.createElementNS(SVG, "polyline")
  line.setAttribute("points", Array.from(values, (value, k) => `${k},${height(value)}`).join(" "))
  const picture = document.createElementNS(SVG, "svg")
  picture.setAttribute("viewBox", `0 0 ${Math.max(values.length - 1, 1)} 1`)
  picture.setAttribute("preserveAspectRatio", "none")
  picture.append(line)
  return picture
}

function columnCard({name, span, values}) {
  const footer = element("small", element("span", span), element("em"))
  const card = element("figure", element("b", name), sparkline(values), footer)
  card.title = name
  return card
}

class Display {
  constructor(model, page) {
    this.model = model
    this.page = page
    this.fields = page.elements
  }

  part(id) {
    return this.page.querySelector(`#${id}`)
  }

  text(id, text) {
    this.part(id).textContent = text ?? ""
    this.part(id).hidden = !text
  }

  list(id, texts = []) {
    this.part(id).replaceChildren(...texts.map((text) => element("li", text)))
  }

  message(id, {error, request}) {
    this.text(id, error ? `Error: ${error}` : request)
    this.part(id).classList.toggle("error", Boolean(error))
  }

  source(plot, name) {
    return [...this.model[plot].references()].find((each) => each.name === name)
  }

  fill(plot, name, columns) {
    const source = this.source(plot, name)
    const keys = Object.keys(source.data)
    source.data = Object.fromEntries(keys.map((key) => [key, columns?.[key] ?? []]))
  }

  file() {
    const {name, columns = [], guesses = {}, is_sure, is_log, error} = this.model.file
    this.text("file-name", name)
    this.message("file-message", this.model.file)
    this.part("columns").replaceChildren(...columns.map(columnCard))
    for (const role in ROLES) {
      const options = columns.map((column, k) => new Option(column.name, k))
      this.fields[role].replaceChildren(new Option("None", ""), ...options)
      this.fields[role].value = guesses[role] ?? ""
    }
    this.part("roles").hidden = !columns.length
    this.part("unsure").hidden = !columns.length || is_sure
    this.part("reading").hidden = !name || is_log
    if (error?.includes("--sheet")) this.part("reading").open = true
  }

  // What follows from the form alone.
  form() {
    for (const each of this.page.querySelectorAll("[data-without]")) {
      each.hidden = this.fields[each.dataset.without].value !== ""
    }
    for (const each of this.page.querySelectorAll("[data-with]")) {
      each.hidden = this.fields[each.dataset.with].value === ""
    }
    const hasSpan = this.fields.sensor_low.value || this.fields.sensor_high.value
    this.part("sensor").hidden ||= !this.model.device.needs_span && !hasSpan
    this.part("time-unit").hidden = Boolean(this.model.log.time_unit) && !this.fields.time_unit.value
    this.part("ms-shown").value = `Ms ${Number(this.fields.ms.value).toFixed(1)}`
    this.page.querySelectorAll("#columns figure").forEach((card, k) => {
      const roles = Object.keys(ROLES).filter((role) => this.fields[role].value === String(k))
      card.querySelector("em").textContent = roles.map((role) => ROLES[role]).join(", ")
      card.classList.toggle("chosen", roles.length > 0)
    })
  }

  log() {
    const {input, output, time_unit, has_setpoint, data} = this.model.log
    this.message("log-message", this.model.log)
    this.part("fit-step").hidden = this.part("design").hidden = !data
    this.part("setpoint-key").hidden = !has_setpoint
    const names = {input, output, time: time_unit ? `time, in ${time_unit}` : "time"}
    for (const each of this.page.querySelectorAll("[data-name]")) {
      each.textContent = names[each.dataset.name] ?? ""
    }
    this.fill("output_plot", "data", data)
    this.fill("input_plot", "data", data)
    this.warnings()
  }

  fit() {
    const {verdict, reason, advice, model, curve} = this.model.fit
    this.message("fit-message", this.model.fit)
    this.text("verdict", verdict && `The log is ${verdict}. ${sentence(reason)}`)
    this.part("verdict").className = `message ${verdict ?? ""}`
    this.text("advice", advice && `Run this test: ${advice}`)
    this.text("model", model && `Model: ${model}`)
    this.fill("output_plot", "curve", curve)
    this.warnings()
  }

  warnings() {
    this.list("fit-warnings", [this.model.log, this.model.fit].flatMap((part) => part.warnings ?? []))
  }

  // Shades what lies outside the window, and what the user or the fit has left out.
  shading(exclude) {
    const times = this.model.log.data?.t ?? [0]
    const [first, last] = [times[0], times[times.length - 1]]
    const [start, end] = [this.fields.window_start, this.fields.window_end].map((field) =>
      parseFloat(field.value),
    )
    const clipped = (time) => Math.min(Math.max(time, first), last)
    const stretches = {
      outside: [[first, start], [end, last]].filter(([from, to]) => from < to),
      left_out: this.model.fit.excluded ?? exclude,
    }
    for (const [name, pairs] of Object.entries(stretches)) {
      const [start, end] = [0, 1].map((side) => pairs.map((pair) => clipped(pair[side])))
      this.fill("output_plot", name, {start, end})
      this.fill("input_plot", name, {start, end})
    }
    this.part("left-out-key").hidden = !stretches.left_out.length
  }

  device() {
    const {setting_names = [], sample_time} = this.model.device
    this.fields.device_sample_time.placeholder = sample_time ? `${sample_time} by default` : ""
    this.page.querySelectorAll("#installed label").forEach((label, k) => {
      label.firstChild.textContent = setting_names[k] ?? ""
      label.hidden = k >= setting_names.length
    })
  }

  tuning() {
    const tuning = this.model.tuning
    this.message("tuning-message", tuning)
    this.part("responses").hidden = this.part("result").hidden = !tuning.settings
    for (const step of ["setpoint", "load"]) {
      for (const plot of [`${step}_y`, `${step}_u`]) {
        for (const loop of ["old", "new"]) this.fill(plot, loop, tuning[step]?.[loop])
      }
    }
    this.text("setpoint-title", tuning.setpoint_title)
    this.text("installed-key", tuning.old_label)
    this.text("promise", tuning.verdict)
    for (const id of ["lead", "settings"]) this.text(id, tuning[id])
    // A line would otherwise break at a flag's hyphens.
    const words = (tuning.recipe ?? "").split(/(\s+)/)
    this.part("recipe").replaceChildren(...words.map((w) => (w.trim() ? element("span", w) : w)))
    for (const id of ["expectations", "notes"]) this.list(id, tuning[id])
    this.list("tuning-warnings", tuning.warnings)
    const isCode = this.model.file.is_log
    this.text("recipe-lead", isCode ? "The same from Python:" : "The same from the command line:")
    this.text("copy-recipe", isCode ? "Copy the code" : "Copy the command")
  }

  busy(isBusy, status = "Working…") {
    this.page.setAttribute("aria-busy", isBusy)
    this.text("status", isBusy ? status : "")
    for (const button of this.page.querySelectorAll("#result button")) button.disabled = isBusy
  }
}
