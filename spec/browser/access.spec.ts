import { expect } from 'chai'
import { callers } from './application.js'
import { byRole, grant, input, press, saved, sees, settled, useConsole, visit } from './browser.js'

const rowOf = (page, name) => page.getByRole('listitem').filter({ has: byRole(page, 'radiogroup', name) })
const shownPermissions = (page) => page.locator('.grant .name').allInnerTexts()
const editor = { tenantId: 'acme', role: 'editor' }

describe('permissions in the console', () => {
  const { start, open } = useConsole()

  it("turns a route's 403 into 200 and back, and logs each change", async () => {
    const app = await start()
    const page = await open(app, 'admin')
    expect(await app.statusOf('/orders', callers.user)).to.equal(403)

    await byRole(page, 'link', 'Users').click()
    await input(page, 'Find or enter a user').fill('bob')
    await byRole(page, 'link', 'Open the user “bob”').click()
    await grant(page, 'View orders', 'Allow').check()
    expect(await app.statusOf('/orders', callers.user)).to.equal(403)
    await saved(page)
    await sees(rowOf(page, 'View orders'), 'Set on this user')
    expect(await app.statusOf('/orders', callers.user)).to.equal(200)

    await grant(page, 'View orders', 'Inherit').check()
    await saved(page)
    expect(await app.statusOf('/orders', callers.user)).to.equal(403)

    await visit(page, 'audit')
    const [, cleared, allowed] = await page.getByRole('rowgroup').allInnerTexts()
    expect(allowed).to.match(/^\s*ada made 1 change.*orders:view\s+Permission\s+User bob\s+allow\s*$/s)
    expect(cleared).to.match(/^\s*ada made 1 change.*orders:view\s+Permission\s+User bob\s+allow\s+→\s+Cleared/s)
  })

  it('says where each answer comes from, and searches, filters and folds the tree', async () => {
    const page = await open(await start(), 'admin', 'permissions?key=editor')
    const answerOf = (name) => rowOf(page, name).getByRole('link').innerText()
    expect(await answerOf('View products')).to.match(/Allowed\s+Default in code/)
    expect(await answerOf('Delete products')).to.match(/Refused\s+Set on this role/)
    expect(await answerOf('Refund orders')).to.match(/Refused\s+Nothing grants it/)
    expect(await answerOf('View reports')).to.match(/Refused\s+A feature is off/)

    await press(page, 'Under Manage products')
    expect(await shownPermissions(page))
      .to.include('Manage products')
      .and.not.include('Create products')
    await input(page, 'Search permissions').fill('DELETE')
    expect(await shownPermissions(page)).to.deep.equal(['Manage products', 'Delete products'])
    await input(page, 'Search permissions').fill('')
    await input(page, 'Show').selectOption('Set here')
    expect(await shownPermissions(page)).to.deep.equal(['Manage products', 'Create products', 'Delete products'])
  })

  it('offers only the permissions that the caller holds, also to "Allow all"', async () => {
    const app = await start()
    await app.permissionManager.grant(callers.user, ['tenantry:permissions', 'orders:view'])
    const page = await open(app, 'user', 'permissions?tab=client&key=billing')
    expect(await grant(page, 'Refund orders', 'Allow').isDisabled()).to.equal(true)
    await press(page, 'Allow all in Orders')
    await saved(page)
    expect(await app.permissionManager.list({ tenantId: 'acme', clientId: 'billing' })).to.deep.equal([
      { name: 'orders:view', status: 'allow' },
    ])
  })

  it('warns before the caller locks themselves out', async () => {
    const page = await open(await start(), 'admin', 'permissions?key=admin')
    await grant(page, 'Manage permissions', 'Deny').check()
    await press(page, 'Save changes')
    await sees(page, 'You may lock yourself out')
    await press(page, 'Save anyway')
    await sees(page, 'You cannot open this page')
  })

  it('warns of any permission that the caller may lose, and of no other', async () => {
    const app = await start()
    const page = await open(app, 'host', 'permissions?tab=user&key=operator')
    await grant(page, 'View orders', 'Deny').check()
    await grant(page, 'Refund orders', 'Deny').check()
    await press(page, 'Save changes')
    await sees(page, 'You are this user, so you may lose “View orders” and “Refund orders”.')
    await press(page, 'Cancel')
    expect(await app.permissionManager.list(callers.host)).to.deep.equal([])

    for (const [who, place] of [
      ['admin', 'permissions?key=viewer'],
      ['host', 'permissions?key=admin&tenant=acme'],
    ]) {
      const other = await open(app, who, place)
      await grant(other, 'View orders', 'Deny').check()
      await saved(other)
    }
  })

  it('opens the only match on Enter, and the typed id only when nothing matches', async () => {
    const page = await open(await start(), 'admin', 'permissions')
    const enter = async (text) => {
      await input(page, 'Find or enter a role').fill(text)
      await page.keyboard.press('Enter')
    }
    await enter('edi')
    await byRole(page, 'heading', 'Role editor').waitFor()
    await enter('auditor')
    await byRole(page, 'heading', 'Role auditor').waitFor()
    await enter('i')
    await byRole(page, 'link', 'admin').and(page.locator(':focus')).waitFor()
    expect(page.url()).to.include('key=auditor')
  })

  it('gives two people who edit at once a conflict, and loses neither change', async () => {
    const app = await start()
    const first = await open(app, 'host', 'permissions?tenant=acme&key=editor')
    const second = await open(app, 'admin', 'permissions?key=editor', { refusals: [412] })
    await grant(second, 'Refund orders', 'Allow').check()
    await grant(first, 'View orders', 'Deny').check()
    await saved(first)
    await press(second, 'Save changes')
    await sees(second, 'Someone else changed this')
    expect((await app.permissionManager.list(editor)).map(({ name }) => name)).to.not.include('orders:refund')

    await press(second, 'Load their changes')
    await sees(rowOf(second, 'View orders'), 'Someone else set it to Deny')
    await settled(second)
    expect(await shownPermissions(second)).to.deep.equal(['View orders', 'Refund orders'])
    await saved(second)
    expect(await app.permissionManager.list(editor)).to.deep.include.members([
      { name: 'orders:view', status: 'deny' },
      { name: 'orders:refund', status: 'allow' },
    ])
  })

  it('opens with the first role, but with the list on a narrow screen', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'permissions')
    await byRole(page, 'heading', 'Role admin').waitFor()
    await byRole(page, 'link', 'Clients').click()
    await sees(page, 'Choose a client')
    await page.setViewportSize({ width: 360, height: 740 })
    await visit(page, 'roles')
    await byRole(page, 'link', 'viewer').click()
    await byRole(page, 'heading', 'Role viewer').waitFor()
  })

  it('can be worked with the keyboard alone', async () => {
    const app = await start()
    const page = await open(app, 'admin')
    const hasFocus = (target) => target.evaluate((element) => element === document.activeElement)
    const tabTo = async (target) => {
      await settled(page)
      for (let presses = 0; !(await hasFocus(target)); presses++) {
        expect(presses).to.be.below(50)
        await page.keyboard.press('Tab')
      }
    }
    await tabTo(byRole(page, 'button', 'Skip to content'))
    await page.keyboard.press('Enter')
    await tabTo(byRole(page, 'link', 'viewer'))
    await page.keyboard.press('Enter')
    await tabTo(grant(page, 'View orders', 'Inherit'))
    await page.keyboard.press('ArrowRight')
    await tabTo(byRole(page, 'button', 'Discard'))
    await page.keyboard.press('Enter')
    await sees(page, 'Discard your changes?')
    await page.keyboard.press('Escape')
    await settled(page)
    expect(await hasFocus(byRole(page, 'button', 'Discard'))).to.equal(true)
    await tabTo(byRole(page, 'button', 'Save changes'))
    await page.keyboard.press('Enter')
    await sees(page, 'Changes saved')
    expect(await app.permissionManager.list({ tenantId: 'acme', role: 'viewer' })).to.have.length(1)
  })
})

describe('role members in the console', () => {
  const { start, open } = useConsole()

  it('adds a member, and asks before it removes one or deletes the role', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'roles?key=editor')
    await input(page, 'User id').fill('bob')
    await press(page, 'Add member')
    await press(page, 'Remove bob')
    await press(page, 'Cancel')
    expect(await app.statusOf('/orders', callers.user)).to.equal(200)

    await press(page, 'Remove bob')
    await press(page, 'Remove member')
    await sees(page, 'Removed bob')
    expect(await app.statusOf('/orders', callers.user)).to.equal(403)

    await press(page, 'Delete role')
    await press(page.getByRole('dialog'), 'Delete role')
    await byRole(page, 'heading', 'Role admin').waitFor()
    expect(await app.permissionManager.list(editor)).to.deep.equal([])
  })

  it("shows the API's refusal of a role that is above the caller", async () => {
    const app = await start()
    await app.permissionManager.grant(callers.user, 'tenantry:roles')
    const page = await open(app, 'user', 'roles?key=admin', { refusals: [403] })
    await input(page, 'User id').fill('bob')
    await press(page, 'Add member')
    await sees(page.getByRole('alert'), /^The role "admin" needs the permission/)
  })
})

describe('the why view', () => {
  const { start, open } = useConsole()

  it('says that an inactive tenant refuses everyone', async () => {
    const page = await open(await start(), 'host', 'why?tenant=initech&permission=products:view&role=admin')
    await sees(page, 'The tenant is inactive, so all its users are refused.')
  })

  it('draws the pipeline and marks what decided', async () => {
    const page = await open(await start(), 'admin', 'permissions?tab=user&key=eve')
    const stages = byRole(page, 'list', 'Pipeline').getByRole('listitem')
    const decider = async () => (await settled(page), stages.and(page.locator('[aria-current]')).innerText())
    const ask = async (permission, user) => {
      await input(page, 'Permission').fill(permission)
      await input(page, 'User id').fill(user)
      await press(page, 'Explain')
      return decider()
    }

    await rowOf(page, 'Delete products').getByRole('link').click()
    expect(await decider()).to.match(/^Roles.*editor.*Decided here\s+Deny/s)
    await sees(page, 'The role “editor” denies it.')
    expect(await stages.evaluateAll((all) => all.map((stage) => stage.dataset.answer))).to.deep.equal([
      'met',
      'none',
      'none',
      'deny',
      'not-asked',
      'not-asked',
    ])
    expect(await ask('orders:view', 'sam')).to.match(/^suspension.*Deny/s)
    expect(await ask('reports:view', 'ada')).to.match(/^Conditions.*It needs: reports/s)
    expect(await ask('orders:view', 'bob')).to.match(/^Otherwise/)
    await press(page, 'Add to Roles')
    await input(page, 'Roles: item 1').fill('editor')
    expect(await ask('orders:view', 'bob')).to.match(/^Roles.*Allow/s)
  })
})
