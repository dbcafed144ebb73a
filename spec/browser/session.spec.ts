import { expect } from 'chai'
import express from 'express'
import { callers, listen } from './application.js'
import { byRole, input, menuLink, press, saved, sees, settled, useConsole, visit } from './browser.js'

const storedTokens = (page) => page.evaluate('Object.values(sessionStorage)')
const linksOf = async (page) => (
  await settled(page),
  byRole(page, 'navigation', 'Console').getByRole('link').allInnerTexts()
)

describe('signing in to the console', () => {
  const { start, open } = useConsole()

  it("moves a link's token to sessionStorage, also in a tab that is open", async () => {
    const app = await start()
    const page = await open(app, 'host')
    expect(page.url()).to.equal(`${app.origin}/admin/`)
    await page.reload()
    await visit(page, 'tenants?tenant=globex')
    await sees(page, 'Initech')

    const token = app.sign(callers.admin)
    await page.goto(`${app.origin}/admin/#token=${token}`)
    await sees(page, 'Tenant Acme')
    expect(page.url()).to.equal(`${app.origin}/admin/`)
    expect(await storedTokens(page)).to.deep.equal([token])
    expect(await page.evaluate('localStorage.length')).to.equal(0)
    expect(await linksOf(page)).to.deep.equal([
      'Permissions',
      'Roles',
      'Why',
      'Settings',
      'Quotas',
      'Audit log',
      'My settings',
    ])
    expect(await byRole(page, 'button', /^Managing/).count()).to.equal(0)
  })

  it('takes a pasted token, says why one is refused, and signs out', async () => {
    const app = await start()
    const page = await open(app, undefined, '', { refusals: [401] })
    await input(page, 'Access token').fill(app.sign({ ...callers.admin, expiresInSeconds: -3600 }))
    await press(page, 'Sign in')
    await sees(page.getByRole('alert'), 'expired')
    await input(page, 'Access token').fill(`Bearer ${app.sign(callers.admin)} `)
    await press(page, 'Sign in')
    await press(page, 'Sign out')
    await sees(page, 'You are signed out')
    expect(await storedTokens(page)).to.deep.equal([])
  })

  it("works with the application's cookie, and keeps edits through the end of the session", async () => {
    const app = await start()
    const page = await open(app, undefined, 'settings', { cookie: 'admin', refusals: [403] })
    await input(page, 'Page size').fill('5')
    await page.context().clearCookies()
    await press(page, 'Save changes')
    await sees(page, 'Your session has ended')
    await page.context().addCookies([{ name: 'session', value: 'admin', url: app.origin }])
    await press(page, 'Check again')
    await saved(page)
    expect(await app.settingOf('PageSize')).to.equal(5)
  })

  it('keeps edits while a token that has expired is replaced', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'settings', { refusals: [401] })
    await input(page, 'Page size').fill('5')
    const headers = { authorization: `Bearer ${app.sign({ ...callers.admin, expiresInSeconds: -3600 })}` }
    await page.route('**/settings/tenant', (route) => route.continue({ headers }), { times: 1 })
    await press(page, 'Save changes')
    await input(page, 'Access token').fill(app.sign(callers.admin))
    await press(page, 'Sign in')
    await saved(page)
    expect(await app.settingOf('PageSize')).to.equal(5)
  })

  it('does not save to another side after the cookie has changed hands', async () => {
    const app = await start()
    const page = await open(app, undefined, 'me', { cookie: 'admin', refusals: [403] })
    await input(page, 'Page size').fill('5')
    await page.context().addCookies([{ name: 'session', value: 'host', url: app.origin }])
    await press(page, 'Save changes')
    await sees(page, 'Your session has ended')
    expect(await app.settingOf('PageSize', null, { userId: 'operator' })).to.equal(30)
  })

  for (const [first, second] of [
    ['host', 'admin'],
    ['admin', 'user'],
  ]) {
    it(`does not act as the ${second} in the tab of the ${first}, and keeps its edits`, async () => {
      const app = await start()
      const page = await open(app, undefined, 'me', { cookie: first, refusals: [403] })
      const signIn = (value) => page.context().addCookies([{ name: 'session', value, url: app.origin }])
      const sizeOf = ({ tenantId, userId }) => app.settingOf('PageSize', tenantId, { userId })
      await input(page, 'Page size').fill('5')
      await signIn(second)
      await press(page, 'Save changes')
      await sees(page, 'Your session has ended')
      await signIn(first)
      await press(page, 'Check again')
      await saved(page)
      expect([await sizeOf(callers[first]), await sizeOf(callers[second])]).to.deep.equal([5, 30])
    })
  }

  it('goes on as the host with a token, whoever signs in in another tab', async () => {
    const app = await start()
    const page = await open(app, 'host', 'settings')
    await page.context().addCookies([{ name: 'session', value: 'admin', url: app.origin }])
    await (await page.context().newPage()).goto(`${app.origin}/admin/#token=${app.sign(callers.user)}`)
    await input(page, 'Page size').fill('5')
    await saved(page)
    expect(await app.settingOf('PageSize', 'globex')).to.equal(5)
  })
})

describe('mounting the console', () => {
  const { start, open } = useConsole()

  const mounts = {
    'without the trailing slash': [{}, '/admin'],
    'at the root': [{ mount: '/' }, '/'],
    'far from its API': [{ mount: '/tools/%C3%BC%20x' }, '/tools/ü x?from=menu'],
    'with a relative apiPath': [{ apiPath: './api' }, '/admin'],
    'behind a proxy that adds a prefix': [{ prefix: '/shop/eu' }, '/shop/eu/admin'],
    'behind a proxy whose prefix apiPath states': [{ prefix: '/shop', apiPath: '/shop/admin/api' }, '/shop/admin/'],
  }
  for (const [title, [options, path]] of Object.entries(mounts)) {
    it(`works ${title}`, async () => {
      await sees(await open(await start(options), 'host', 'tenants', { path }), 'Initech')
    })
  }

  it('shows only the parts that the application has mounted', async () => {
    const parts = ({ permissionManager, tenants }) => ({ permissionManager, tenants: { find: tenants.find } })
    const page = await open(await start({ parts }), 'host')
    expect(await linksOf(page)).to.deep.equal(['Permissions', 'Why', 'Audit log'])
    await press(page, 'Managing Host')
    await input(page, 'Find or enter a tenant').fill('acme')
    await page.keyboard.press('Enter')
    await byRole(page, 'button', 'Managing Tenant Acme').waitFor()
  })

  it("shows a tenant's page without features, quotas, members or editions", async () => {
    const parts = ({ permissionManager, tenants }) => ({ permissionManager, tenants })
    const app = await start({ parts })
    const page = await open(app, 'host', 'tenant?tenant=acme', { refusals: [404] })
    await press(page, 'Edit plan')
    await input(page, 'Name').fill('Acme Ltd')
    await saved(page)
    expect(await page.getByRole('heading').allInnerTexts()).to.deep.equal(['Acme Ltd', 'Plan'])
    expect(await page.getByRole('alert').count()).to.equal(0)
  })

  it('has no roll-outs where the pipeline lacks their resolver', async () => {
    await sees(await open(await start(), 'host', 'features?tab=roll-outs'), 'Nothing can be rolled out')
  })

  it('cannot be framed', async () => {
    const app = await start()
    const other = await listen(express().use((req, res) => res.send(`<iframe src="${app.origin}/admin/"></iframe>`)))
    try {
      // This tab is not watched, since the browser logs its refusal as an error.
      const page = await (await open(app, 'host')).context().newPage()
      const refusal = page.waitForEvent('console', (message) => message.text().includes('frame-ancestors'))
      await page.goto(other.origin)
      await refusal
      expect(page.frames()[1].url()).to.not.include(app.origin)
    } finally {
      await other.close()
    }
  })

  it("follows the system's theme until it is switched, and has a menu on a narrow screen", async () => {
    const page = await open(await start(), 'admin', '', { colorScheme: 'dark', viewport: { width: 360, height: 740 } })
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor')
    const dark = await background()
    await press(page, 'Menu')
    await press(page, 'Switch theme')
    await page.reload()
    await press(page, 'Menu')
    expect(await background()).to.not.equal(dark)
    await menuLink(page, 'Audit log').click()
    await byRole(page, 'navigation', 'Console').waitFor({ state: 'hidden' })
    await sees(page, 'Who changed what')
  })
})
