import { FLOOR, OURS, serverNames } from './contenders.js'
import { isLevel, rangeOf, times } from './report.js'
import { figure } from './tools.js'

const MARGIN = 24
const PANEL = { width: 400, height: 100, gap: 32 }
const LABEL = 84
const BAR = 250
const COLOURS = { [OURS]: '#0969da', [FLOOR]: '#d1d9e0' }
const RATIO_STYLE = `font-size="14" font-weight="600" text-anchor="end" fill="${COLOURS[OURS]}"`
const CAPTION = 'How many times better this server is than the best peer, with the range of the rounds. '
  + 'The floor is Fastify with no GraphQL.'

const escape = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
const text = (x, y, content, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${escape(content)}</text>`

function panel ({ workload, measure, values, rival, lead }, index) {
  const names = [OURS, rival, FLOOR].filter((name) => values.has(name))
  const longest = Math.max(...names.map((name) => values.get(name)))
  const bars = names.flatMap((name, line) => {
    const y = 38 + line * 16
    const width = Math.max(1, Math.round(BAR * values.get(name) / longest))
    return [
      text(0, y + 10, serverNames[name]),
      `<rect x="${LABEL}" y="${y}" width="${width}" height="12" rx="2" fill="${COLOURS[name] ?? '#818b98'}"/>`,
      text(LABEL + width + 6, y + 10, figure(values.get(name)))
    ]
  })
  const left = MARGIN + index % 2 * (PANEL.width + PANEL.gap)
  return [
    `<g transform="translate(${left} ${MARGIN + (index >> 1) * PANEL.height})">`,
    text(0, 12, workload.title.replaceAll('`', ''), 'font-size="13" font-weight="600"'),
    text(PANEL.width, 12, isLevel(lead) ? 'level' : times(lead.ratio), RATIO_STYLE),
    text(PANEL.width, 29, `(${rangeOf(lead)})`, 'text-anchor="end" fill="#59636e"'),
    text(0, 29, `${measure.unit}; ${measure.higherIsBetter ? 'more' : 'less'} is better`, 'fill="#59636e"'),
    ...bars,
    '</g>'
  ].join('\n')
}

/** A panel for each workload that has peers. The chart has a background, since an image can't know its page's. */
export function chart (rows) {
  const panels = rows.filter(({ workload, isFirst, lead }) => isFirst && lead && !workload.baseline).map(panel)
  const width = 2 * (MARGIN + PANEL.width) + PANEL.gap
  const height = 2 * MARGIN + Math.ceil(panels.length / 2) * PANEL.height + 10
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"
  role="img" font-family="system-ui, Helvetica, Arial, sans-serif" font-size="12" fill="#1f2328">
<title>This server beside the best peer and the floor, for each workload</title>
<rect x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="8" fill="#fff" stroke="#d1d9e0"/>
${panels.join('\n')}
${text(MARGIN, height - MARGIN + 4, CAPTION, 'fill="#59636e"')}
</svg>
`
}
