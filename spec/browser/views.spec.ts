import { join } from 'node:path'
import { expect } from 'chai'
import { createContext } from 'tenantry'
import { byRole, grant, input, press, sees, settled, useConsole, violationsOf, visit } from './browser.js'
import { startWorkspace, tenantless } from './workspace.js'

const looks = {
  light: { colorScheme: 'light' },
  dark: { colorScheme: 'dark' },
  narrow: { colorScheme: 'light', viewport: { width: 360, height: 740 } },
}

/** Each view and state: where it is, a text that proves it is drawn, and what leads to it from there. */
const views = {
  holders: ['permissions?tenant=acme', 'viewer'],
  permissions: ['permissions?tenant=acme&key=editor', 'Default in code'],
  'permissions-edited': [
    'permissions?tenant=acme&tab=user&key=eve',
    '1 unsaved change',
    (page) => grant(page, 'Refund orders', 'Allow').check(),
  ],
  roles: ['roles?tenant=acme&key=editor', 'eve'],
  'why-empty': ['why', 'Ask about a permission'],
  why: ['why?tenant=acme&permission=products:create&user=eve', 'Decided here'],
  'why-failed': ['why?permission=missing', 'There is no permission'],
  settings: ['settings?tenant=acme', 'Mail password'],
  'settings-refused': [
    'settings',
    'Correct the marked values',
    async (page) => {
      await input(page, 'Mail server: port').fill('2.5')
      await press(page, 'Save changes')
    },
  ],
  'settings-user': ['settings?tenant=acme&tab=user&key=bob', 'Page size'],
  features: ['features', 'Professional'],
  overrides: ['features?tenant=globex&tab=overrides', 'Features of Globex'],
  'features-refused': [
    'features',
    'Correct the marked values',
    async (page) => {
      await input(page, 'Seats in Free').fill('0')
      await press(page, 'Save changes')
    },
  ],
  'settings-conflict': [
    'settings?tenant=globex',
    'Someone else set it',
    async (page, app) => {
      await input(page, 'Page size').fill('5')
      await app.settingManager.set({ tenantId: 'globex' }, 'PageSize', 77)
      await press(page, 'Save changes')
      await press(page, 'Load their changes')
    },
  ],
  quotas: ['quotas?tenant=globex', '1 left'],
  tenants: ['tenants', 'Initech'],
  'tenant-dialog': ['tenants', 'Edit the tenant acme', (page) => press(page, 'Edit acme')],
  'tenant-deletion': ['tenants', 'to confirm', (page) => press(page, 'Delete acme')],
  editions: ['editions', 'Professional'],
  'edition-dialog': ['editions', 'Use one name', (page) => press(page, 'Edit scale')],
  switcher: ['audit', 'Globex', (page) => byRole(page, 'button', 'Managing Host').click()],
  audit: ['audit', 'Secret set'],
  own: ['me', 'Page size'],
  unavailable: ['missing', 'You cannot open this page'],
}

const workspaceViews = {
  members: ['members?tenant=acme', 'seats used'],
  tenant: ['tenant?tenant=acme', 'Edition in force'],
  'tenant-numbers': ['quotas?tenant=acme', 'Period from', (page) => page.getByText('Show the numbers').first().click()],
  'tenant-overrides': [
    'tenant?tenant=acme',
    'Otherwise',
    (page) => page.getByText('25', { exact: true }).scrollIntoViewIfNeeded(),
  ],
  'tenant-plan': ['tenant?tenant=acme', 'Extra seats', (page) => press(page, 'Edit plan')],
  'quota-count': ['quotas?tenant=acme', 'This replaces', (page) => press(page, 'Correct the count of API calls')],
  'timed-overrides': [
    'features?tenant=acme&tab=overrides',
    'Remove the end',
    (page) => input(page, 'Exports: until').focus(),
  ],
  unlimited: ['features', 'Unlimited'],
  'roll-outs': ['features?tab=roll-outs', 'On for 25%'],
  trials: ['tenants', 'Trial'],
  'editions-in-code': ['editions', 'In code'],
  'member-dialog': ['members?tenant=acme', 'Roles of bob', (page) => press(page, 'Change roles of bob')],
  invitations: ['invitations?tenant=acme', 'kim@acme.example'],
  'invitation-dialog': ['invitations?tenant=acme', 'Email address', (page) => press(page, 'New invitation')],
  keys: ['keys?tenant=acme', 'Support visit'],
  'key-dialog': ['my-keys', 'Scopes', (page) => press(page, 'New personal key')],
  'key-secret': [
    'keys?tenant=acme',
    'shown only once',
    async (page) => {
      await press(page, 'Rotate CRM')
      await press(page, 'Rotate key')
    },
  ],
  support: ['support', 'Every visit is on record'],
  'support-dialog': ['members?tenant=acme', 'The tenant can read it', (page) => press(page, 'Enter as bob')],
  events: ['events', 'api-key.created'],
  'share-dialog': ['shares?tenant=acme&type=project&id=apollo', 'Ends', (page) => press(page, 'New share')],
  'shares-empty': ['shares?tenant=acme', 'Moon landing'],
  erasure: ['tenants', 'Erase everything', (page) => press(page, 'Delete acme')],
  shares: ['shares?tenant=acme&type=project&id=apollo', 'Each member of team design'],
  'why-record': ['why?tenant=acme&tab=record&type=project&id=lander&relation=view&user=bob', 'This path leads'],
  'why-blocked': ['why?tenant=acme&tab=record&type=project&id=apollo&relation=view&user=eve', 'Exception'],
  writes: ['audit?tenant=acme', 'Each member of team design'],
}

const check = async (page, name) => {
  await settled(page)
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) })
  // A table of records must fit too, or its buttons are out of sight.
  const overflow = await page
    .locator('html, .scroller:has(.records)')
    .evaluateAll((all) => Math.max(...all.map(({ scrollWidth, clientWidth }) => scrollWidth - clientWidth)))
  const problems = [...(await violationsOf(page)), ...(overflow > 0 ? [`${overflow}px too wide`] : [])]
  return problems.map((problem) => `${name}: ${problem}`)
}

const checkAll = async (page, app, look, all) => {
  const problems = []
  for (const [name, [place, proof, act]] of Object.entries(all)) {
    await visit(page, place)
    await act?.(page, app)
    await page.getByText(proof).filter({ visible: true }).first().waitFor()
    problems.push(...(await check(page, `${look}-${name}`)))
    if (act) await page.reload()
  }
  return problems
}

describe('every view of the console', () => {
  const { start, open } = useConsole()

  for (const [look, options] of Object.entries(looks)) {
    it(`passes axe-core and fits the screen: ${look}`, async function () {
      this.timeout(600_000)
      const app = await start()
      const page = await open(app, undefined, '', { ...options, refusals: [400, 401, 404, 412] })
      page.on('dialog', (dialog) => dialog.accept())
      await sees(page, 'You are signed out')
      const problems = await check(page, `${look}-signed-out`)
      await page.context().addCookies([{ name: 'session', value: 'host', url: app.origin }])
      await page.reload()
      problems.push(...(await checkAll(page, app, look, views)))
      expect(problems).to.deep.equal([])
    })
  }
})

describe('the views of members, subscriptions and records', () => {
  const { start, open } = useConsole(startWorkspace)

  for (const [look, options] of Object.entries(looks)) {
    it(`pass axe-core and fit the screen: ${look}`, async function () {
      this.timeout(600_000)
      const app = await start()
      const as = createContext({ tenantId: null, principal: { userId: 'operator', roles: ['admin'] } })
      const acme = { tenantId: 'acme' }
      await app.invitations.create({ ...acme, email: 'kim@acme.example', roles: ['member'] }, { as })
      await app.apiKeys.create({ ...acme, name: 'CRM', roles: ['member'] }, { as })
      await app.apiKeys.create({ ...acme, name: 'Laptop', userId: 'bob', scopes: ['projects:create'] })
      const { secret } = await app.impersonate({ ...acme, userId: 'ada', reason: 'Ticket 4711' }, { as })
      const member = await open(app, tenantless, '', { ...options, refusals: [403] })
      await sees(member, 'Globex')
      const problems = await check(member, `${look}-choosing`)
      await press(member, 'Acme acme admin')
      await press(member, 'Managing Tenant Acme')
      problems.push(...(await check(member, `${look}-own-tenants`)))
      await member.keyboard.press('Escape')
      await member.goto(`${app.origin}/admin/#token=${secret}`)
      await sees(member, 'You are acting as ada')
      problems.push(...(await check(member, `${look}-visit`)))
      problems.push(...(await checkAll(await open(app, 'host', '', options), app, look, workspaceViews)))
      expect(problems).to.deep.equal([])
    })
  }
})
