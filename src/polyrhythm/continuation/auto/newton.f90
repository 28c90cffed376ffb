! One Newton step of AUTO's boundary value problem. The linker puts it in the place of AUTO's SOLVBV.
!
! AUTO still supplies the equations and judges convergence. Its own solver takes over in a run that is not tuned,
! for the null vector at the start of a branch, and for a result that is not finite.
! build.py links this only after a trial, since the records and names below are those of AUTO 0.9.2.
module newton
  use, intrinsic :: iso_c_binding
  use collocation
  implicit none
  private

  ! AUTO's record of its constants.
  type, bind(c) :: constants
    real(c_double) :: reals(16)
    integer(c_int) :: ndim, ips, irs, ilp, ntst, ncol, iad, iads, isp, isw, iplt, nbc, nint, others(10), npar
    integer(c_int) :: further(5), nfpr
  end type

  ! The routines that AUTO hands over.
  abstract interface
    subroutine differential(ap, n, u, old, icp, par, jacobian, f, by_state, by_parameter) bind(c)
      import
      type(constants) :: ap
      integer(c_int) :: n, icp(*), jacobian
      real(c_double) :: u(*), old(*), par(*), f(*), by_state(*), by_parameter(*)
    end subroutine
    subroutine boundary(ap, n, par, icp, count, first, last, f, jacobian, derivatives) bind(c)
      import
      type(constants) :: ap
      integer(c_int) :: n, icp(*), count, jacobian
      real(c_double) :: par(*), first(*), last(*), f(*), derivatives(*)
    end subroutine
    subroutine integral(ap, n, par, icp, count, u, old, direction, old_rate, f, jacobian, derivatives) bind(c)
      import
      type(constants) :: ap
      integer(c_int) :: n, icp(*), count, jacobian
      real(c_double) :: par(*), u(*), old(*), direction(*), old_rate(*), f(*), derivatives(*)
    end subroutine
  end interface

  interface
    subroutine basis(points, values, slopes) bind(c, name='__mesh_MOD_genwts')
      import
      integer(c_int) :: points
      real(c_double) :: values(*), slopes(*)
    end subroutine
    subroutine original(ifst, ap, det, par, icp, funi, bcni, icni, rds, nllv, rlcur, rlold, rldot, n, &
                        ups, uoldps, udotps, upoldp, dtm, dups, drl, p0, p1, thl, thu) &
      bind(c, name='__real___solvebv_MOD_solvbv')
      import
      type(*) :: ifst, ap, det, rds, nllv, n
      type(*), dimension(*) :: par, icp, rlcur, rlold, rldot, ups, uoldps, udotps, upoldp, dtm, dups, drl
      type(*), dimension(*) :: p0, p1, thl, thu
      procedure(differential) :: funi
      procedure(boundary) :: bcni
      procedure(integral) :: icni
    end subroutine
  end interface

  logical :: looked = .false., tuned

  real(c_double), parameter :: quadrature(0:4) = [7, 32, 12, 32, 7] / 90d0

  ! Per interval: its inner points in terms of its first, and its first in terms of its last and the mesh's first.
  real(c_double), allocatable :: inner(:, :, :, :), triangles(:, :, :)
  ! Late iterations keep the rates' derivatives. They then fail where a step has left its branch for another.
  real(c_double), allocatable :: jacobians(:, :, :, :), sensitivities(:, :, :, :)

contains

  ! The names are AUTO's. `dups` and `drl` are the corrections to the orbit `ups` and the parameters `rlcur`.
  subroutine solvbv(ifst, ap, det, par, icp, funi, bcni, icni, rds, nllv, rlcur, rlold, rldot, n, &
                    ups, uoldps, udotps, upoldp, dtm, dups, drl, p0, p1, thl, thu) &
    bind(c, name='__wrap___solvebv_MOD_solvbv')
    type(constants) :: ap
    integer(c_int) :: ifst, icp(*), nllv, n
    procedure(differential) :: funi
    procedure(boundary) :: bcni
    procedure(integral) :: icni
    real(c_double) :: det, par(*), rds, rlcur(*), rlold(*), rldot(*), dtm(*), drl(*), p0(*), p1(*), thl(*), thu(n)
    real(c_double), dimension(n, 0:*) :: ups, uoldps, udotps, upoldp, dups
    real(c_double) :: values(0:4, 4), slopes(0:4, 4)
    integer :: p, narrow, wide, height, tail
    logical :: afresh

    if (.not. looked) inquire (file='tuned', exist=tuned)
    looked = .true.
    if (.not. tuned) then
      call fall_back(ifst)
    else if (nllv /= 0 .or. ap%ndim /= n .or. ap%ncol /= 4 .or. ap%nbc + ap%nint + 1 /= n + ap%nfpr) then
      call fall_back(1)
    else
      p = ap%nfpr
      par(icp(:p)) = rlcur(:p)
      det = 1 ! only AUTO's search for branch points would read it
      call basis(4, values, slopes)
      ! A narrow row is over one point. A wide one is over an interval's first, the mesh's first and its last.
      narrow = n + p + 1
      tail = 3 * n + 1
      wide = 4 * ((tail + p + 3) / 4)
      height = 2 * n + ap%nint + 1
      if (allocated(inner)) then
        if (any(shape(inner) /= [4, narrow, n, ap%ntst])) deallocate (inner, triangles, jacobians, sensitivities)
      end if
      afresh = ifst == 1 .or. .not. allocated(inner)
      if (.not. allocated(inner)) then
        allocate (inner(4, narrow, n, ap%ntst), triangles(wide, n, ap%ntst))
        allocate (jacobians(4, n, n, ap%ntst), sensitivities(4, p, n, ap%ntst))
      end if
      call solve()
      if (.not. sum(abs(dups(:, :4 * ap%ntst))) < huge(det)) call fall_back(1)
    end if

  contains

    subroutine fall_back(factorise)
      integer(c_int) :: factorise
      call original(factorise, ap, det, par, icp, funi, bcni, icni, rds, nllv, rlcur, rlold, rldot, n, &
                    ups, uoldps, udotps, upoldp, dtm, dups, drl, p0, p1, thl, thu)
    end subroutine

    ! The first n rows tie the current mesh point to the first. Then come the next interval's, and the integrals.
    subroutine solve()
      real(c_double) :: rows(wide, height), x(wide), known(narrow), by_state(n, n), by_parameter(n, ap%npar)
      real(c_double) :: derivatives(ap%nint, n + ap%npar)
      integer :: i, j, k

      by_state = 0
      by_parameter = 0
      derivatives = 0
      rows = 0
      do i = 1, n
        rows([i, n + i], i) = [1, -1]
      end do
      rows(tail:tail + p - 1, height) = thl(:p) * rldot(:p)
      rows(tail + p, height) = sum(thl(:p) * rldot(:p) * (rlcur(:p) - rlold(:p))) - rds
      do j = 1, ap%ntst
        call collocate(j, by_state, by_parameter, inner(:, :, :, j))
        call integrate(j, derivatives, inner(:, :, :, j), rows(:, 2 * n + 1:))
        rows(:, n + 1:2 * n) = 0
        do i = 1, n
          rows(:n, n + i) = inner(4, :n, i, j)
          rows(2 * n + i, n + i) = -1
          rows(tail:tail + p, n + i) = inner(4, n + 1:, i, j)
        end do
        call eliminate(wide, height, n, 2 * n, rows)
        triangles(:, :, j) = rows(:, :n)
        rows(:, :n) = rows(:, n + 1:2 * n)
        rows(:n, :) = rows(2 * n + 1:3 * n, :)
        rows(2 * n + 1:3 * n, :) = 0
      end do

      x = 0
      call close_up(rows, x)
      drl(:p) = x(tail:tail + p - 1)
      known(n + 1:) = x(tail:tail + p)
      do j = ap%ntst, 1, -1
        x(2 * n + 1:3 * n) = x(:n)
        dups(:, 4 * j) = x(:n)
        call substitute(wide, n, triangles(:, :, j), x)
        known(:n) = x(:n)
        do i = 1, n
          do k = 1, 3
            dups(i, 4 * (j - 1) + k) = sum(inner(k, :, i, j) * known)
          end do
        end do
      end do
      dups(:, 0) = x(:n)
    end subroutine

    subroutine collocate(j, by_state, by_parameter, terms)
      integer, intent(in) :: j
      real(c_double), intent(inout) :: by_state(n, n), by_parameter(n, ap%npar)
      real(c_double), intent(out) :: terms(4, narrow, n)
      real(c_double) :: u(n), old(2 * n + p), f(n), at_first(4), blocks(4, 4, n, n)
      logical :: linked(n, n)
      integer :: i, k, point, first

      first = 4 * (j - 1)
      old(n + 1:n + p) = rlold(:p)
      do point = 1, 4
        do i = 1, n
          u(i) = sum(ups(i, first:first + 4) * values(:, point))
          old(i) = sum(uoldps(i, first:first + 4) * values(:, point))
          old(n + p + i) = sum(upoldp(i, first:first + 4) * values(:, point))
        end do
        call funi(ap, n, u, old, icp, par, merge(2, 0, afresh), f, by_state, by_parameter)
        if (afresh) then
          jacobians(point, :, :, j) = by_state
          do k = 1, p
            sensitivities(point, k, :, j) = by_parameter(:, icp(k))
          end do
        end if
        do i = 1, n
          terms(point, narrow, i) = sum(ups(i, first:first + 4) * slopes(:, point)) / dtm(j) - f(i)
        end do
      end do
      at_first = values(0, :)
      do i = 1, n
        do k = 1, n
          terms(:, k, i) = -at_first * jacobians(:, i, k, j)
        end do
        terms(:, i, i) = terms(:, i, i) + slopes(0, :) / dtm(j)
        terms(:, n + 1:n + p, i) = -sensitivities(:, :, i, j)
      end do
      call inner_points(n, narrow, transpose(slopes(1:, :)) / dtm(j), transpose(values(1:, :)), &
                        jacobians(:, :, :, j), blocks, linked, terms)
    end subroutine

    ! Add an interval's share to the integral conditions, of which the last is the step's length.
    subroutine integrate(j, derivatives, later, rows)
      integer, intent(in) :: j
      real(c_double), intent(inout) :: derivatives(ap%nint, n + ap%npar), rows(wide, ap%nint + 1)
      real(c_double), intent(in) :: later(4, narrow, n)
      real(c_double) :: f(ap%nint + 1), weights(0:4, n, ap%nint + 1), shares(4, narrow), weight
      integer :: i, k, point, at

      do point = 0, 4
        at = 4 * (j - 1) + point
        weight = dtm(j) * quadrature(point)
        call icni(ap, n, par, icp, ap%nint, ups(:, at), uoldps(:, at), udotps(:, at), upoldp(:, at), f, 2, derivatives)
        f(ap%nint + 1) = sum(thu * udotps(:, at) * (ups(:, at) - uoldps(:, at)))
        weights(point, :, ap%nint + 1) = weight * thu * udotps(:, at)
        rows(tail + p, :) = rows(tail + p, :) + weight * f
        do k = 1, ap%nint
          weights(point, :, k) = weight * derivatives(k, :n)
          do i = 1, p
            rows(tail + i - 1, k) = rows(tail + i - 1, k) + weight * derivatives(k, n + icp(i))
          end do
        end do
      end do
      do k = 1, ap%nint + 1
        shares = 0
        do i = 1, n
          if (all(weights(1:, i, k) == 0)) cycle
          do at = 1, narrow
            shares(:, at) = shares(:, at) + weights(1:, i, k) * later(:, at, i)
          end do
        end do
        rows(:n, k) = rows(:n, k) + weights(0, :, k) + sum(shares(:, :n), 1)
        rows(tail:tail + p, k) = rows(tail:tail + p, k) + sum(shares(:, n + 1:), 1)
      end do
    end subroutine

    ! With the boundary conditions, solve for the mesh's last point, its first, and the parameters.
    subroutine close_up(rows, x)
      real(c_double), intent(in) :: rows(wide, height)
      real(c_double), intent(inout) :: x(wide)
      real(c_double) :: ends(n + narrow, 2 * n + p), y(n + narrow), f(ap%nbc), derivatives(ap%nbc, 2 * n + ap%npar)
      integer :: i, row

      derivatives = 0
      call bcni(ap, n, par, icp, ap%nbc, ups(:, 0), ups(:, 4 * ap%ntst), f, 2, derivatives)
      do i = 1, ap%nbc
        ends(:, i) = [derivatives(i, n + 1:2 * n), derivatives(i, :n), derivatives(i, 2 * n + icp(:p)), f(i)]
      end do
      do i = 1, height - n
        row = merge(i, n + i, i <= n)
        ends(:, ap%nbc + i) = [rows(:2 * n, row), rows(tail:tail + p, row)]
      end do
      do i = 1, 2 * n + p
        ends(:, i) = ends(:, i) / maxval(abs(ends(:2 * n + p, i)))
      end do
      call eliminate(n + narrow, 2 * n + p, 2 * n + p, 2 * n + p, ends)
      y = 1
      call substitute(n + narrow, 2 * n + p, ends, y)
      x(:2 * n) = y(:2 * n)
      x(tail:tail + p) = y(2 * n + 1:)
    end subroutine
  end subroutine
end module
