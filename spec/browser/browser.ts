import axe from 'axe-core'
import { expect } from 'chai'
import { buildConsole } from '../support/console.js'
import { callers, startApplication } from './application.js'
import { launchChromium } from './chromium.js'

let browser

// Root hooks, so that one browser serves the whole run.
before(async () => {
  await buildConsole()
  browser = await launchChromium()
})
after(() => browser?.close())

/** Chromium logs every refused request as an error, so a test names the statuses that it provokes. */
const watch = async (page, origin, refusals, problems) => {
  page.on('pageerror', (error) => problems.push(`Uncaught: ${error.stack}`))
  page.on('console', (message) => {
    const [, status] = /^Failed to load resource: (?:.*status of )?(\S+)/.exec(message.text()) ?? []
    if (message.type() === 'error' && !refusals.map(String).includes(status)) problems.push(message.text())
  })
  page.on('request', (request) => {
    const url = new URL(request.url())
    if (url.protocol !== 'data:' && url.origin !== origin) problems.push(`A request left the origin: ${url}`)
  })
  await page.addInitScript(
    `addEventListener('securitypolicyviolation', (event) => console.error('CSP: ' + event.violatedDirective))`,
  )
}

/**
 * Gives each test of a suite `start`, for an application, and `open`, for a tab on its console. The test fails if a tab
 * logs an error, breaks the Content-Security-Policy or asks another origin.
 */
export const useConsole = (starter = startApplication) => {
  const [closers, problems] = [[], []]
  afterEach(async () => {
    for (const close of closers.splice(0).reverse()) await close()
    expect(problems.splice(0)).to.deep.equal([])
  })

  const start = async (options) => {
    const app = await starter(options)
    closers.push(app.close)
    return app
  }

  const open = async (app, who, place = '', { refusals = [], path = '/admin/', cookie, ...options } = {}) => {
    const context = await browser.newContext({
      viewport: { width: 1280, height: 800 },
      locale: 'en-GB',
      timezoneId: 'Europe/Berlin',
      reducedMotion: 'reduce',
      ...options,
    })
    closers.push(() => context.close())
    if (cookie) await context.addCookies([{ name: 'session', value: cookie, url: app.origin }])
    const page = await context.newPage()
    await watch(page, app.origin, refusals, problems)
    await page.goto(app.origin + path + (who ? `#token=${app.sign(callers[who] ?? who)}` : ''))
    if (place) await visit(page, place)
    return page
  }

  return { start, open }
}

/** Waits until nothing is loading, for two frames running. */
export const settled = async (page) => {
  const idle = `(async () => {
    for (let frame = 0; frame < 3; frame++) {
      await new Promise(requestAnimationFrame)
      if (!document.querySelector('h1') || document.querySelector('[aria-busy="true"]')) frame = -1
    }
  })()`
  await page.evaluate(idle)
}

export const visit = async (page, place) => {
  await page.evaluate((hash) => void (location.hash = hash), `#/${place}`)
  await settled(page)
}

export const byRole = (scope, role, name) => scope.getByRole(role, { name, exact: true })
/** A link of the console's menu. A view may have a link of the same name, which appears only once it has loaded. */
export const menuLink = (page, name) => byRole(byRole(page, 'navigation', 'Console'), 'link', name)
export const press = (scope, name) => byRole(scope, 'button', name).click()
export const input = (scope, label) => scope.getByLabel(label, { exact: true })
export const sees = (scope, text) => scope.getByText(text).first().waitFor()
/** The text of each row of a table, without its headings. */
export const rowsOf = async (page, table) => {
  await settled(page)
  const rows = await byRole(page, 'region', table).locator('tbody tr').allInnerTexts()
  return rows.map((row) => row.replace(/\s+/g, ' ').trim())
}
export const grant = (page, name, status) => byRole(byRole(page, 'radiogroup', name), 'radio', status)

export const saved = async (page, button = 'Save changes') => {
  await press(page, button)
  await byRole(page, 'button', /^(Save changes|Saving…|Create \w+)$/).waitFor({ state: 'detached' })
  await settled(page)
}

/** The message that assistive technology reads with an input that was refused. */
export const faultOf = async (page, label) => {
  const id = await input(page, label).and(page.locator('[aria-invalid="true"]')).getAttribute('aria-describedby')
  return page.locator(`[id="${id}"]`).innerText()
}

/** Everything that axe-core finds, whatever its impact. */
export const violationsOf = async (page) => {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source)
  const { violations } = await page.evaluate('axe.run({ resultTypes: ["violations"], preload: false })')
  return violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  )
}
