import { expect } from 'chai'
import { permission, permissionGroup } from 'tenantry'
import { byRole, grant, input, press, saved, sees, settled, useConsole, visit } from './browser.js'

const range = (length) => Array.from({ length }, (_, at) => at)
const padded = (number) => String(number).padStart(5, '0')

/** The paths of the API that a tab asks for from now on. */
const recordCalls = (page) => {
  const calls = []
  page.on('request', (request) => calls.push(...(/\/api(\/[^?]*)/.exec(request.url())?.slice(1) ?? [])))
  return calls
}

describe('the console at scale', () => {
  const { start, open } = useConsole()

  for (const [count, size] of [
    [100, 100],
    [1, 10_000],
  ]) {
    it(`draws at most 100 rows of 10,000 permissions in groups of ${size}, and searches without the server`, async () => {
      const groups = range(count).map((group) =>
        permissionGroup(
          `area-${group}`,
          range(size).map((at) => permission(`task-${padded(group * size + at)}`)),
        ),
      )
      const app = await start({ more: { groups } })
      const page = await open(app, 'admin', 'audit')
      const rows = byRole(page, 'list', 'Permission tree').getByRole('listitem')
      const calls = recordCalls(page)
      await visit(page, 'permissions?key=editor')
      await sees(page, '10,011 permissions')
      expect(await rows.count()).to.be.within(4, 100)

      await input(page, 'Search permissions').fill('task')
      await sees(page, '10,000 permissions')
      expect(await rows.count()).to.equal(100)
      await press(page, 'Show more')
      expect(await rows.count()).to.equal(200)
      await input(page, 'Search permissions').fill('task-09999')
      await grant(page, 'task-09999', 'Deny').check()
      expect(await rows.count()).to.equal(2)
      expect(calls).to.have.members(['/permissions', '/roles', '/permissions/role/editor'])

      await input(page, 'Search permissions').fill('task')
      await press(page, 'Allow all in area-0')
      await saved(page)
      expect((await app.permissionManager.list({ tenantId: 'acme', role: 'editor' })).length).to.be.above(size)

      await visit(page, 'why')
      await page.locator('datalist option').first().waitFor({ state: 'attached' })
      expect(await page.locator('datalist option').count()).to.equal(30)
    })
  }

  it('holds one page of 10,000 tenants, and asks once for each page or search', async () => {
    const app = await start()
    for (const at of range(10_000)) await app.tenants.save({ id: `t-${padded(at)}`, name: `Customer ${padded(at)}` })
    const page = await open(app, 'host', 'me')
    const rows = page.getByRole('rowheader')
    const calls = recordCalls(page)
    await visit(page, 'tenants')
    expect(await rows.count()).to.equal(50)
    await press(page, 'Next page')
    await sees(page, 'Customer 00096')
    expect(await rows.count()).to.equal(50)
    await input(page, 'Search tenants').fill('customer 09999')
    await settled(page)
    expect(await rows.allInnerTexts()).to.deep.equal(['Customer 09999 t-09999'])
    expect(calls).to.have.members(['/editions', '/tenants', '/tenants', '/tenants'])

    await press(page, 'Managing Host')
    await settled(page)
    expect(await page.getByRole('dialog').getByRole('listitem').count()).to.equal(20)
    await input(page, 'Find or enter a tenant').fill('07777')
    await page.keyboard.press('Enter')
    await byRole(page, 'button', 'Managing Tenant Customer 07777').waitFor()
  })
})
