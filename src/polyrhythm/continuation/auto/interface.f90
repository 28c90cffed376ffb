! What AUTO-07p calls, for the module `equations` of any circuit.
!
! The circuit's parameters take no slots of PAR, of which AUTO reserves some. PAR(1) and PAR(2) are
! coordinates in a plane of parameter space, which each run reads from the file `frame`, after the
! units of time and state. Variables beyond ny are padding, and decay to zero.

module frame
  use equations
  implicit none
  logical :: loaded = .false.
  double precision :: time_unit, units(ny), origin(np), directions(np, 2)
end module

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  use frame
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: y(ny), p(np), gain(ny)
  ! Too large for the stack in a large circuit. AUTO is run on one thread, so they can be static.
  double precision, save :: by_state(ny, ny), by_parameter(ny, np)
  integer :: j, k

  if (.not. loaded) then
    open (20, file='frame', status='old')
    read (20, *) time_unit, units, origin, directions
    close (20)
    loaded = .true.
  end if
  y = u(:ny) * units
  p = origin + par(1) * directions(:, 1) + par(2) * directions(:, 2)
  gain = time_unit / units

  call rates(y, p, f)
  f(:ny) = gain * f(:ny)
  f(ny + 1:) = -u(ny + 1:)
  if (ijac == 0) return

  call state_jacobian(y, p, by_state)
  dfdu = 0
  do j = 1, ny
    dfdu(:ny, j) = gain * by_state(:, j) * units(j)
  end do
  do j = ny + 1, ndim
    dfdu(j, j) = -1
  end do
  if (ijac == 1) return

  call parameter_jacobian(y, p, by_parameter)
  dfdp(:, 1:2) = 0
  do k = 1, 2
    do j = 1, np
      ! The derivative in a fixed parameter need not be finite: that of y**p at y < 0, say.
      if (directions(j, k) /= 0) dfdp(:ny, k) = dfdp(:ny, k) + gain * by_parameter(:, j) * directions(j, k)
    end do
  end do
end subroutine

! Every run starts from a saved orbit and uses AUTO's own boundary conditions, so these stay empty.
subroutine stpnt
end subroutine

subroutine bcnd
end subroutine

subroutine icnd
end subroutine

subroutine fopt
end subroutine

subroutine pvls
end subroutine
