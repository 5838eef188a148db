import { accessSync, constants } from 'node:fs'
import { delimiter, join } from 'node:path'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']

// The tests talk to loopback only, so the browser has no reason to call anyone else.
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync'
]

function isExecutable (path) {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

function findChromium () {
  if (process.env.CHROMIUM_PATH) return process.env.CHROMIUM_PATH
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean)
  return NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(isExecutable)
}

const MISSING = 'Chromium was not found: put it on PATH, or set CHROMIUM_PATH'

/**
 * Adds a test to `parent` that runs `body(t, browser)` with a headless Chromium, as a Playwright `Browser`.
 * Without Chromium the test is skipped, except under CI, where it fails.
 */
export function browserTest (parent, name, body) {
  const executablePath = findChromium()
  const skip = executablePath || process.env.CI ? false : MISSING
  return parent.test(name, { skip }, async (t) => {
    if (!executablePath) throw new Error(MISSING)
    const { chromium } = await import('playwright-core')
    const browser = await chromium.launch({ executablePath, args: FLAGS })
    t.teardown(() => browser.close())
    await body(t, browser)
  })
}
