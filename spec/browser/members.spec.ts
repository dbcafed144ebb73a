import { expect } from 'chai'
import { callers } from './application.js'
import { byRole, grant, input, press, sees, settled, useConsole, visit } from './browser.js'
import { startWorkspace, tenantless } from './workspace.js'

describe("choosing among one's tenants", () => {
  const { start, open } = useConsole(startWorkspace)
  const refusals = [401, 403]

  it('lets a tenantless caller choose, keeps the choice, and switches with the roles of the other tenant', async () => {
    const page = await open(await start(), tenantless, '', { refusals })
    await press(page, 'Acme acme admin')
    await grant(page, 'projects:create', 'Deny').waitFor()
    await page.reload()
    await grant(page, 'projects:create', 'Deny').check()
    await press(page, 'Managing Tenant Acme')
    await press(page, 'Globex globex member')
    await press(page, 'Discard changes')
    await byRole(page, 'heading', 'My API keys').waitFor()
    await press(page, 'Managing Tenant Globex')
    await press(page, 'Back to where you signed in')
    await sees(page, 'in no tenant yet')
    await press(page, 'Sign out')
    await sees(page, 'You are signed out')
    expect(await page.evaluate('sessionStorage.length')).to.equal(0)
  })

  it('takes the user of one tenant straight to it', async () => {
    const page = await open(await start(), { tenantless: true, userId: 'bob' }, '', { refusals })
    await sees(page.locator('.switcher'), 'Tenant Acme')
    await settled(page)
    expect(await byRole(page, 'button', /^Managing/).count()).to.equal(0)
  })

  it('asks again once the chosen tenant refuses the caller', async () => {
    const app = await start()
    const page = await open(app, tenantless, '', { refusals })
    await press(page, 'Globex globex member')
    await byRole(page, 'heading', 'My API keys').waitFor()
    await app.members.remove({ tenantId: 'globex', userId: 'ada' })
    await page.reload()
    await sees(page.getByRole('alert'), 'does not belong to the tenant "globex"')
    await settled(page)
    expect(await page.getByRole('listitem').count()).to.equal(1)
  })

  it("does not carry a choice over to another's token, and offers none to a token of one tenant", async () => {
    const app = await start()
    const page = await open(app, tenantless, '', { refusals })
    await press(page, 'Globex globex member')
    await byRole(page, 'heading', 'My API keys').waitFor()
    await page.goto(`${app.origin}/admin/#token=${app.sign({ tenantId: 'acme', userId: 'ada' })}`)
    await byRole(page, 'heading', 'Role admin').waitFor()
    expect(
      await page
        .getByRole('alert')
        .or(byRole(page, 'button', /^Managing/))
        .count(),
    ).to.equal(0)
  })

  it('asks for an id where ownTenantsRouter is not mounted', async () => {
    const page = await open(await start({ listsOwnTenants: false }), tenantless, '', { refusals })
    await input(page, 'Tenant id').fill('acme')
    await press(page, 'Open')
    await byRole(page, 'button', 'Managing Tenant Acme').waitFor()
  })

  it('says so where the application does not read the header', async () => {
    const page = await open(await start({ readsHeader: false }), tenantless, '', { refusals })
    await press(page, 'Acme acme admin')
    await sees(page.getByRole('alert'), 'x-tenant-id')
  })
})

describe('members in the console', () => {
  const { start, open } = useConsole(startWorkspace)

  it('adds members up to the seats, and removes any but the last owner', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'members', { refusals: [409, 429] })
    const seats = async () => (await settled(page), byRole(page, 'progressbar', 'Seats').getAttribute('aria-valuetext'))
    const add = async (userId) => {
      await press(page, 'New member')
      await input(page, 'User id').fill(userId)
      await input(page, 'member').check()
      await press(page, 'Add member')
    }
    expect(await seats()).to.equal('3 of 4 seats used')
    await add('kim')
    await sees(page, 'Used up')
    await add('lee')
    await sees(page.getByRole('alert'), /seat/)
    await press(page, 'Cancel')
    await press(page, 'Remove ada')
    await press(page, 'Remove member')
    await sees(page.getByRole('alert'), 'Nobody would have the role "admin"')
    await press(page, 'Remove bob')
    await press(page, 'Remove member')
    await sees(page, '1 left')
    expect((await app.members.list('acme')).map(({ userId }) => userId)).to.deep.equal(['ada', 'eve', 'kim'])
    await input(page, 'Search members').fill('KI')
    await settled(page)
    expect(await page.getByRole('rowheader').allInnerTexts()).to.deep.equal(['kim'])
  })

  it('says that someone leaves with their last role', async () => {
    const page = await open(await start(), 'admin', 'roles?key=member')
    const warningFor = async (userId) => {
      await press(page, `Remove ${userId}`)
      const text = await page.getByRole('dialog').innerText()
      await press(page, 'Cancel')
      return text
    }
    expect(await warningFor('eve')).to.include('they leave Acme')
    expect(await warningFor('bob')).to.not.include('leave')
    await visit(page, 'roles?key=admin')
    expect(await warningFor('ada')).to.include('you leave Acme')
  })

  it("lists a role that has only members, renames it, creates one, and replaces a member's roles", async () => {
    const app = await start()
    const page = await open(app, 'admin', 'permissions', { refusals: [400] })
    await byRole(page, 'link', 'support').waitFor()
    await visit(page, 'roles')
    const name = async (text, button) => {
      await input(page, 'Name').fill(text)
      await press(page, button)
    }
    await byRole(page, 'link', 'support').click()
    await byRole(page, 'heading', 'Role support').waitFor()
    await press(page, 'Rename')
    await name('member', 'Rename role')
    await sees(page.getByRole('alert'), '"member"')
    await name('helpdesk', 'Rename role')
    await byRole(page, 'heading', 'Role helpdesk').waitFor()
    expect(await app.roleDirectory.rolesOf(callers.user)).to.deep.equal(['helpdesk', 'member'])

    await press(page, 'New role')
    await name('auditor', 'Create role')
    await byRole(page, 'link', 'auditor').waitFor()
    await visit(page, 'members')
    await press(page, 'Change roles of bob')
    for (const role of ['helpdesk', 'member']) await input(page, role).uncheck()
    await press(page, 'Save roles')
    await sees(page, 'Choose at least one role.')
    await input(page, 'auditor').check()
    await press(page, 'Save roles')
    await sees(page, 'Changed the roles of bob')
    expect(await app.roleDirectory.rolesOf(callers.user)).to.deep.equal(['auditor'])
  })

  it('groups the entries of one write in the audit log', async () => {
    const app = await start()
    const page = await open(app, 'admin')
    await app.members.add({ tenantId: 'acme', userId: 'kim' }, [...'abcdefg'])
    await visit(page, 'audit')
    const newest = page.getByRole('rowgroup').nth(1)
    await sees(newest, 'The application made 7 changes')
    expect(await newest.getByText('Added').count()).to.equal(5)
    await press(newest, 'Show all 7')
    expect(await newest.getByText('Added').count()).to.equal(7)
    expect(await page.getByRole('main').innerText())
      .to.match(/viewer\s+Share\s+Record project:apollo\s+Role member until \d/)
      .and.match(/\nexports\s+Feature\s+Tenant acme\s+25 until \d/)
  })
})
