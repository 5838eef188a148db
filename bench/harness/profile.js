import { writeFileSync } from 'node:fs'

function placeOf ({ functionName, url, lineNumber }) {
  const file = url.replace(/^.*\/(node_modules\/|(?=dist\/|bench\/))/, '')
  return `${functionName || '(anonymous)'} ${file && `${file}:${lineNumber + 1}`}`
}

/** Writes a .cpuprofile, and prints the functions that took the most time themselves, then with what they call. */
export function saveProfile (file, profile) {
  writeFileSync(file, JSON.stringify(profile))
  const nodes = new Map(profile.nodes.map((node) => [node.id, node]))
  const own = new Map()
  const whole = new Map()
  const add = (hits, place, count) => hits.set(place, (hits.get(place) ?? 0) + count)

  function visit ({ callFrame, hitCount = 0, children = [] }, callers) {
    if (callFrame.functionName === '(idle)') return 0
    const place = placeOf(callFrame)
    const count = children.reduce((sum, id) => sum + visit(nodes.get(id), [...callers, place]), hitCount)
    add(own, place, hitCount)
    // A recursive function's time counts once, at its outermost call.
    if (!callers.includes(place)) add(whole, place, count)
    return count
  }
  const total = visit(profile.nodes[0], [])

  function print (title, hits, lines) {
    console.error(`  ${title}`)
    for (const [place, count] of hits.sort((a, b) => b[1] - a[1]).slice(0, lines)) {
      console.error(`  ${(100 * count / total).toFixed(1).padStart(6)}%  ${place}`)
    }
  }
  print(`${file}, by own time:`, [...own], 20)
  print("This package's functions, with what they call:", [...whole].filter(([place]) => place.includes(' dist/')), 12)
}
